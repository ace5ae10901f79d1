"""The setuptools commands that put the generated messages into each kind of installation."""

import shutil
import sys
from pathlib import Path

from setuptools import Command, Distribution
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.command.develop import develop

from build_support import rosidl, tf2_msgs, toolchain

# isort: split
# setuptools supplies distutils, and so comes first.
from distutils.command.install_data import install_data


class MessageDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        """With messages, build_ext runs and the wheel is tagged for one platform."""
        return toolchain.obstacle() is None or toolchain.mode() == "require"


class BuildPy(build_py):
    def run(self) -> None:
        super().run()
        if not self.distribution.has_ext_modules():
            _give_notice()


class BuildMessages(build_ext):
    """Not a part of build_py, whose errors an editable install turns into warnings."""

    def run(self) -> None:
        if not self.distribution.has_ext_modules():
            _give_notice()
            return
        generated = _generate(self)
        package = (rosidl.ROOT if self.inplace else Path(self.build_lib)) / rosidl.NAME
        shutil.rmtree(package / "msg", ignore_errors=True)
        _copy_tree(generated / "package", package)
        if (package / tf2_msgs.FOLDER).is_dir():
            self._put_on_the_path(package / tf2_msgs.FOLDER)

    def _put_on_the_path(self, folder: Path) -> None:
        """An editable wheel is packed from `install_lib`, and any other from `build_lib`."""
        if getattr(self, "editable_mode", False):
            site = Path(self.get_finalized_command("install").install_lib)
        elif not self.inplace:
            site, folder = Path(self.build_lib), folder.relative_to(self.build_lib)
        else:
            return
        (site / tf2_msgs.PATH_FILE).write_text(f"{folder}\n", encoding="utf-8")


class InstallData(install_data):
    def run(self) -> None:
        super().run()
        if self.distribution.has_ext_modules():
            self.outfiles += _copy_tree(_generate(self) / "prefix", Path(self.install_dir))


class Develop(develop):
    """For `colcon build --symlink-install`, which does not run install_data."""

    def run(self) -> None:
        super().run()
        if self.distribution.has_ext_modules() and not getattr(self, "uninstall", False):
            prefix = self.get_finalized_command("install").install_data
            _copy_tree(_generate(self) / "prefix", Path(prefix))


COMMANDS = {
    "build_ext": BuildMessages,
    "build_py": BuildPy,
    "develop": Develop,
    "install_data": InstallData,
}


def _give_notice() -> None:
    print(
        f"{rosidl.NAME}: the messages are left out: {toolchain.obstacle()}. The library and the "
        "command line work without them; the nodes do not. See docs/install.md.",
        file=sys.stderr,
    )


def _generate(command: Command) -> Path:
    if reason := toolchain.obstacle():
        raise SystemExit(f"{rosidl.NAME}: the messages are required, but the build {reason}.")
    base = command.get_finalized_command("build").build_base
    return rosidl.generate(Path(base, "messages").resolve())


def _copy_tree(source: Path, target: Path) -> list[str]:
    copies = []
    for file in sorted(source.rglob("*")):
        if file.is_file():
            copy = target / file.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.unlink(missing_ok=True)  # overwriting a library would crash a process that uses it
            shutil.copy(file, copy)
            copies.append(str(copy))
    return copies
