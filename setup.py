"""The package's metadata. It is here, and not in pyproject.toml, because colcon reads it here."""

import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

ROOT = Path(__file__).resolve().parent  # `colcon build --symlink-install` runs a link to this file
sys.path.insert(0, str(ROOT))

from build_support.commands import COMMANDS, MessageDistribution  # noqa: E402
from build_support.toolchain import GENERATORS  # noqa: E402

NAME = "delay_mpc_ros"
MANIFEST = ElementTree.parse(ROOT / "package.xml")
README = ROOT / "README.md"


def shared(folder: str, pattern: str) -> list[tuple[str, list[str]]]:
    """The matching files of a folder and its subfolders, bound for share/."""
    files = sorted(path.relative_to(ROOT) for path in (ROOT / folder).rglob(pattern))
    return [
        (f"share/{NAME}/{path.parent.as_posix()}", [path.as_posix()])
        for path in files
        if (ROOT / path).is_file() and "__pycache__" not in path.parts
    ]


def requirements() -> list[str]:
    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    return [entry for line in lines if (entry := line.partition("#")[0].strip())]


SCRIPTS = {
    "delay-mpc": f"{NAME}.cli.main:main",
    "delay_mpc_controller": f"{NAME}.ros.main:controller",
    "delay_mpc_plant": f"{NAME}.ros.main:plant",
    "delay_mpc_markers": f"{NAME}.ros.main:markers",
    "delay_mpc_recorder": f"{NAME}.ros.main:recorder",
}

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    long_description=README.read_text(encoding="utf-8") if README.exists() else "",
    long_description_content_type="text/markdown",
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=next(MANIFEST.iter("maintainer")).get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(str(ROOT), include=[NAME, f"{NAME}.*"], exclude=[f"{NAME}.msg"]),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"lib/{NAME}", [f"resource/libexec/{script}" for script in SCRIPTS]),
        *shared("config", "*"),
        *shared("launch", "*"),
        *shared("msg", "*.msg"),
    ],
    entry_points={"console_scripts": [f"{script} = {call}" for script, call in SCRIPTS.items()]},
    install_requires=requirements(),
    extras_require={
        "ros": [
            "ros-kilted-rclpy[fastrtps]",
            "ros-kilted-diagnostic-msgs",
            "ros-kilted-geometry-msgs",
            "ros-kilted-lifecycle-msgs",
            "ros-kilted-nav-msgs",
            "ros-kilted-rosgraph-msgs",
            "ros-kilted-sensor-msgs",
            "ros-kilted-std-msgs",
            "ros-kilted-std-srvs",
            "ros-kilted-trajectory-msgs",
            "ros-kilted-visualization-msgs",
        ],
        # With these wheels the tests build a minimal nav2_msgs.
        "generators": list(GENERATORS),
        "test": [
            "commonroad-vehicle-models>=3.0",
            "rsplan>=1.0.10",
            "cvxpy>=1.4",
            "control>=0.10",
            "gymnasium[mujoco]>=1.0",
            "hypothesis>=6.90",
            "psutil>=5.9",
            "pytest>=7.4",
            "pytest-xdist>=3.3",
            "tclab>=1.0",
        ],
        "bench": ["do-mpc>=4.6", "piqp>=0.6", "psutil>=5.9"],
        "dev": ["mypy", "ruff", "types-PyYAML", "types-tqdm"],
    },
    zip_safe=False,
    distclass=MessageDistribution,
    cmdclass=COMMANDS,
)
