"""Limits on size, far above real use. They are checked before anything large is allocated."""

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem.system import Shape

FILE_BYTES = 4 * 2**20
FILE_VALUES = 500_000  # with every alias expanded
FILE_DEPTH = 32
DIMENSION = 200
HORIZON = 1000
QP_ENTRIES = 100_000_000  # the paper's largest problem counts 0.9 million
OPERATIONS = 250  # in an expression, with its derived parameters written out
EXPRESSION = 200  # characters
DEGREE = 20  # of a transfer function
RANGES = 24
BANDS = 64  # of all measured parameters together
RANGED_STATES = 50
CELLS = 50_000  # into which bounds on the model cut the ranges
PIECES = 64  # into which whole periods cut the ranges of the delays


def check_count(key: str, count: int, limit: int = DIMENSION, what: str = "") -> None:
    if count > limit:
        raise ProblemError(key, f"{count} {what}".strip() + f" are too many: the limit is {limit}")


def check_steps(key: str, steps: int) -> None:
    if steps > HORIZON:
        raise ProblemError(key, f"{steps} is too long: the limit is {HORIZON}")


def check_size(shape: Shape, horizon: int, lookahead: int, vertices: int, facets: int) -> None:
    """Refuse a problem whose QP, or whose dense matrices, could exceed `QP_ENTRIES` entries."""
    n_x, n_u, n_s = shape[:3]
    window = (shape.n_a + 1) * n_x + (shape.n_b + 1) * n_u
    given = window + (shape.n_d + lookahead) * n_s
    responses = horizon * (horizon + 1) // 2 * n_x
    sparse = responses * ((vertices + 1) * n_x * (window + 4) + facets * (n_x + 4))
    dense = horizon * ((vertices + 2) * n_x + facets) * (given + horizon * (n_x + n_u))
    ahead = lookahead * (2 * n_x + facets) * (given + lookahead * (n_x + n_u))
    for key, entries in (("horizon", max(sparse, dense)), ("lookahead", ahead)):
        if entries > QP_ENTRIES:
            raise ProblemError(
                key,
                f"the QP is too large: up to {entries:,} entries, and the limit is {QP_ENTRIES:,}. "
                f"Shorten the {key}, or use fewer states, ranges, vertices or facets",
            )
