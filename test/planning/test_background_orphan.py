import subprocess
import sys
import time

import psutil
import pytest

PARENT = """
import sys
from delay_mpc_ros.planning import background
background._WORKER = background._WORKER.replace(
    f"from {background.__name__} import serve",
    "print(os.getpid(), file=sys.stderr, flush=True); signal.pause()",  # an import without end
)
form = type("Form", (), {"horizon": type("Horizon", (), {"arguments": ()})})
solver = background.BackgroundSolver(form)
solver.request(None).done.wait()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's parent-death signal")
def test_a_worker_that_is_still_importing_dies_with_a_killed_parent():
    with subprocess.Popen([sys.executable, "-c", PARENT], stderr=subprocess.PIPE) as parent:
        try:
            worker = psutil.Process(int(parent.stderr.readline()))
        finally:
            parent.kill()
    end = time.monotonic() + 60
    try:
        while worker.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > end:
                worker.kill()
                pytest.fail("the worker outlived its parent")
            time.sleep(0.02)
    except psutil.NoSuchProcess:
        pass
