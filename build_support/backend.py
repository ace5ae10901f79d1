"""The setuptools backend, which also asks for the rosidl wheels where they can be used."""

import platform
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

from build_support import toolchain

_WHEELS_EXIST = (
    'sys_platform == "linux" and platform_machine == "x86_64"'
    ' and platform_python_implementation == "CPython"'
    ' and python_version >= "3.10" and python_version < "3.15"'
)
_OLDEST_GLIBC = (2, 28)


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    return [*build_meta.get_requires_for_build_wheel(config_settings), *_generators()]


def get_requires_for_build_editable(config_settings: Any = None) -> list[str]:
    return [*build_meta.get_requires_for_build_editable(config_settings), *_generators()]


def _generators() -> list[str]:
    if toolchain.mode() == "skip" or toolchain.missing_tools():
        return []
    library, version = platform.libc_ver()  # no marker can express this
    if library != "glibc" or tuple(map(int, version.split(".")[:2])) < _OLDEST_GLIBC:
        return []
    return [f"{name}; {_WHEELS_EXIST}" for name in toolchain.GENERATORS]
