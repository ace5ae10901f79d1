"""The exceptions that the package raises on purpose."""


class DelayMpcError(Exception):
    """Base of every error of this package."""


class InputError(DelayMpcError, ValueError):
    """An argument, message or parameter cannot be used. Nothing has changed."""


class ProblemError(InputError):
    """A problem is not valid.

    `key` is the dotted key of the problem file, such as ``model.A.3``, also where the problem was
    built from arrays. `file` and `line` are known where it came from a file.
    """

    def __init__(self, key: str, cause: str, file: str | None = None, line: int | None = None):
        super().__init__(key, cause, file, line)
        self.key = key
        self.cause = cause
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, self.key, self.cause) if part)


class SolverError(DelayMpcError, RuntimeError):
    """The solvers gave up: they found neither a plan nor a proof that there is none."""


class MissingDependencyError(DelayMpcError, ImportError):
    """An optional part is not installed. The message says how to get it."""
