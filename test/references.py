"""Problems with answers from a separate CVXPY formulation, solved by Clarabel to 1e-9."""

import json
from functools import cache
from pathlib import Path

from delay_mpc_ros import load_problem

FOLDER = Path(__file__).parent / "reference"
NAMES = sorted(path.stem for path in FOLDER.glob("*.yaml"))


@cache
def reference(name):
    return load_problem(FOLDER / f"{name}.yaml"), json.loads((FOLDER / f"{name}.json").read_text())
