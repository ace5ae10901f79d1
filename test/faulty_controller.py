"""The real controller node, whose solvers misbehave while the file in FAULT_FILE says how."""

import os
import sys
import time
from pathlib import Path

from delay_mpc_ros.ros import main

FLAG = Path(os.environ["FAULT_FILE"])


def sabotage():
    import numpy as np

    from delay_mpc_ros.planning import solvers

    def wrap(real):
        def solve(self, bounds, *arguments):
            fault = FLAG.read_text()
            if fault == "hang":
                print("solving", flush=True)
                time.sleep(3600)
            found = real(self, bounds, *arguments)
            if fault == "garbage" and found.x is not None:
                junk = np.full_like(found.x, 2143289344.0), np.full(len(bounds), 1e9)
                return solvers.Candidate(*junk, converged=True)
            return solvers.NOTHING if fault == "fail" else found

        return solve

    for kind in (solvers.Osqp, solvers.Daqp, solvers.Clarabel):
        kind.solve = wrap(kind.solve)


# NumPy may be imported only once the node has blocked its signals.
require_ros = main.require_ros
main.require_ros = lambda: (require_ros(), sabotage())
sys.exit(main.controller())
