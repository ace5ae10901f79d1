"""A minimal nav2_msgs for the tests, since no wheel has it. It is built once, and kept in build/.

Only the tests that ask for it have it on their path, so all the others run without nav2_msgs.
"""

import fcntl
import hashlib
import shutil
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
NAME = "nav2_msgs"
CODES = (
    *("UNKNOWN", "INVALID_CONTROLLER", "TF_ERROR", "INVALID_PATH", "PATIENCE_EXCEEDED"),
    *("FAILED_TO_MAKE_PROGRESS", "NO_VALID_CONTROL", "CONTROLLER_TIMED_OUT"),
)
_GOAL = [
    "nav_msgs/Path path",
    *(f"string {part}_id" for part in ("controller", "goal_checker", "progress_checker")),
]
_RESULT = [
    "uint16 NONE=0",
    *(f"uint16 {name}={code}" for code, name in enumerate(CODES, 100)),
    *("std_msgs/Empty result", "uint16 error_code", "string error_msg"),
]
_FEEDBACK = ["float32 distance_to_goal", "float32 speed"]
DEFINITIONS = {
    "FollowPath.action": "\n".join([*_GOAL, "---", *_RESULT, "---", *_FEEDBACK, ""]),
    "SpeedLimit.msg": "std_msgs/Header header\nbool percentage\nfloat64 speed_limit\n",
}


def folder() -> Path:
    """For PYTHONPATH. Where it cannot be built, a SystemExit says why."""
    sys.path.append(str(ROOT))
    from build_support import rosidl, toolchain

    prefixes = toolchain.ros_prefixes()
    digest = hashlib.sha256(f"{DEFINITIONS} {rosidl._fingerprint(prefixes)}".encode())
    result = ROOT / "build" / NAME / digest.hexdigest()[:16]
    result.parent.mkdir(parents=True, exist_ok=True)
    with (result.parent / "lock").open("w") as lock, tempfile.TemporaryDirectory() as work:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another worker may be building it
        if not (result / "complete").exists():
            manifest = (ROOT / "package.xml").read_text().replace(rosidl.NAME, NAME)
            prefix = rosidl._compile(Path(work, NAME), "nav_msgs", manifest, DEFINITIONS, prefixes)
            extension = next(prefix.rglob(f"{NAME}_s__rosidl_typesupport_c*.so"))
            shutil.copytree(extension.parent, result / NAME, dirs_exist_ok=True)
            for library in prefix.glob(f"lib*/lib{NAME}__*.so"):
                shutil.copy(library, result / NAME)
            (result / "complete").touch()
    return result
