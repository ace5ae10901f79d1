"""Run CMake and rosidl on msg/, once for each version of the messages and the generators."""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from build_support import tf2_msgs, toolchain

NAME = "delay_mpc_ros"
ROOT = Path(__file__).resolve().parent.parent
_PROJECT = ROOT / "build_support" / "messages.cmake"
_MOST_JOBS = 8


def generate(cache: Path) -> Path:
    """A folder with `package/`, to add to the Python package, and `prefix/`, for the prefix."""
    prefixes = toolchain.ros_prefixes()
    result = cache / _fingerprint(prefixes)
    if not result.is_dir():
        print(f"{NAME}: generating the messages", flush=True)
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as work, tempfile.TemporaryDirectory(dir=cache) as near:
            manifest = (ROOT / "package.xml").read_text(encoding="utf-8")
            texts = {path.name: path.read_text(encoding="utf-8") for path in _messages()}
            ours = _compile(Path(work, NAME), "std_msgs", manifest, texts, prefixes)
            _collect(ours, Path(near, "result"))
            if tf2_msgs.is_wanted(prefixes):
                _add_tf2_msgs(Path(work), manifest, prefixes, Path(near, "result"))
            _note_generator(Path(near, "result"), prefixes)
            if not result.is_dir():
                Path(near, "result").rename(result)  # so that an interrupted build leaves no entry
    return result


def _messages() -> list[Path]:
    return sorted((ROOT / "msg").glob("*.msg"))


def _fingerprint(prefixes: list[Path]) -> str:
    import numpy

    others = tf2_msgs.NAME, tf2_msgs.DEPENDENCY
    manifests = [
        manifest
        for prefix in prefixes
        for pattern in ("rosidl_*", "std_msgs", "builtin_interfaces", "fastcdr", *others)
        for manifest in sorted(prefix.glob(f"share/{pattern}/package.xml"))
    ]
    digest = hashlib.sha256(f"{sysconfig.get_config_var('SOABI')} {numpy.__version__}".encode())
    for path in (*_messages(), _PROJECT, Path(__file__), Path(tf2_msgs.__file__), *manifests):
        digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:16]


def _compile(
    work: Path, dependency: str, manifest: str, messages: dict[str, str], prefixes: list[Path]
) -> Path:
    """Build the package that `work` is named after. The result is its prefix."""
    source, build, install = work / "source", work / "build", work / "install"
    source.mkdir(parents=True)
    shutil.copy(_PROJECT, source / "CMakeLists.txt")
    (source / "package.xml").write_text(manifest, encoding="utf-8")
    for name, text in messages.items():
        folder = source / Path(name).suffix[1:]
        folder.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")

    search = os.pathsep.join(map(str, prefixes))
    environment = {
        "CMAKE_BUILD_PARALLEL_LEVEL": str(min(os.cpu_count() or 1, _MOST_JOBS)),
        **os.environ,
        "AMENT_PREFIX_PATH": search,
        "CMAKE_PREFIX_PATH": os.pathsep.join([search, os.environ.get("CMAKE_PREFIX_PATH", "")]),
    }
    environment.pop("DESTDIR", None)
    options = [
        f"-DNAME={work.name}",
        f"-DDEPENDENCY={dependency}",
        "-DBUILD_TESTING=OFF",
        "-DCMAKE_BUILD_TYPE=MinSizeRel",
        f"-DCMAKE_INSTALL_PREFIX={install}",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    _cmake(["-S", str(source), "-B", str(build), "-Wno-dev", *options], environment)
    _cmake(["--build", str(build)], environment)
    _cmake(["--install", str(build), "--strip"], environment)
    return install


def _cmake(arguments: list[str], environment: dict[str, str]) -> None:
    done = subprocess.run(
        ["cmake", *arguments],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode != 0:
        raise SystemExit(
            f"{done.stdout}\n{NAME}: generating the messages failed; CMake's output is above. "
            f"To install without them, and so without the nodes, set {toolchain.SETTING}=skip."
        )


def _collect(install: Path, result: Path) -> None:
    """Keep what is needed at run time."""
    extension = next(install.rglob(f"{NAME}_s__rosidl_typesupport_c*.so"))
    libraries = sorted(install.glob(f"lib*/lib{NAME}__*.so"))
    index = Path("share/ament_index/resource_index/rosidl_interfaces")
    definitions = Path("share", NAME, "msg")
    wanted = {
        Path("package"): [extension, *libraries],
        Path("package/msg"): sorted(extension.parent.glob("msg/*.py")),
        # For C++ tools that load a type by name.
        Path("prefix/lib"): libraries,
        "prefix" / index: [install / index / NAME],
        "prefix" / definitions: [
            path for path in (install / definitions).iterdir() if path.suffix != ".msg"
        ],
    }
    for folder, files in wanted.items():
        (result / folder).mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copy(file, result / folder)


def _add_tf2_msgs(work: Path, ours: str, prefixes: list[Path], result: Path) -> None:
    """Only for Python. Nothing goes into the prefix, where it could hide the real package."""
    name, manifest = tf2_msgs.NAME, tf2_msgs.manifest(ours)
    install = _compile(work / name, tf2_msgs.DEPENDENCY, manifest, tf2_msgs.MESSAGES, prefixes)
    extension = next(install.rglob(f"{name}_s__rosidl_typesupport_c*.so"))
    package = result / "package" / tf2_msgs.FOLDER / name
    (package / "msg").mkdir(parents=True)
    (package / "__init__.py").touch()
    for file in (extension, *install.glob(f"lib*/lib{name}__*.so")):
        shutil.copy(file, package)
    for file in extension.parent.glob("msg/*.py"):
        shutil.copy(file, package / "msg")


def _note_generator(result: Path, prefixes: list[Path]) -> None:
    """Its version tells the distribution, which ros/availability.py compares at run time."""
    for prefix in prefixes:
        manifest = prefix / "share/rosidl_generator_py/package.xml"
        if manifest.is_file():
            version = ElementTree.parse(manifest).findtext("version", "")
            (result / "package/msg/generator.txt").write_text(version, encoding="utf-8")
            return
