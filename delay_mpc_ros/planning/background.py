"""Full solves in a process of their own, so that no tick shares a core or the GIL with them.

`serve` is that process. It reads a problem and then histories from standard input, and
answers each with the small QP of a new policy, or None.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import weakref
from pathlib import Path
from typing import Any

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.policy_qp import PolicyQp
from delay_mpc_ros.planning.sls_solver import ExactSolver
from delay_mpc_ros.problem.cost import Goal

PATIENCE = 300.0  # seconds after which a job is given up, and its process replaced

# It gives way before its slow imports. A process group of its own keeps Ctrl-C from it. `setsid`
# would not do: Linux's autogroups then give it an even share of a core, whatever its priority.
# `serve` notices a parent's death only after those imports, which a busy machine can put off for
# minutes. So Linux is asked first to kill it with the thread that started it (PR_SET_PDEATHSIG).
_WORKER = f"""
import contextlib, os, signal, sys
if sys.platform == "linux":
    with contextlib.suppress(ImportError, AttributeError, OSError):
        import ctypes
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)
    if os.getppid() != int(sys.argv[1]):
        os._exit(0)
with contextlib.suppress(AttributeError, OSError):
    os.setpgid(0, 0)
    os.nice(19)
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
from {__name__} import serve
serve()
"""


class Job:
    """Once `done` is set, `qp` is the result. It is None if the solve or the process failed."""

    def __init__(self, history: Array, goal: Goal | None):
        self.question = history, goal
        self.qp: PolicyQp | None = None
        self.done = threading.Event()
        self.wanted = True
        self.owner, self.due = os.getpid(), time.monotonic() + PATIENCE


class BackgroundSolver:
    """The process starts with the first job, and ends with this object."""

    def __init__(self, form: Formulation):
        self._form = form
        self._prepare()

    def _prepare(self) -> None:
        self._owner = os.getpid()
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._processes: list[subprocess.Popen[bytes]] = []
        arguments = self._form, self._jobs, self._processes
        self._thread = threading.Thread(target=_relay, args=arguments, daemon=True)
        self._finish = weakref.finalize(self, _end, self._owner, self._jobs, self._processes)

    def request(self, history: Array, goal: Goal | None = None) -> Job:
        if self._owner != os.getpid():  # a fork copies no thread, and the process is the parent's
            self._prepare()
        job = Job(history, goal)
        self._jobs.put(job)
        if self._thread.ident is None:
            self._thread.start()
        return job

    def follow(self, job: Job, wait: bool) -> Job | None:
        """The job, asked again if a fork has cut it off; or None if it is overdue."""
        if job.owner != os.getpid() and not job.done.is_set():
            job = self.request(*job.question)
        if wait and not job.done.is_set():
            job.done.wait(job.due - time.monotonic())
        if job.done.is_set() or time.monotonic() < job.due:
            return job
        job.wanted = False
        self._finish()
        self._prepare()
        return None


def _end(
    owner: int, jobs: "queue.SimpleQueue[Job | None]", processes: list["subprocess.Popen[bytes]"]
) -> None:
    if owner != os.getpid():
        return
    jobs.put(None)
    for process in processes:
        process.kill()


def _relay(
    form: Formulation,
    jobs: "queue.SimpleQueue[Job | None]",
    processes: list["subprocess.Popen[bytes]"],
) -> None:
    """All that may block happens in this thread.

    A process that fails is replaced at the next job.
    """
    path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.getenv("PYTHONPATH")]))
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": path}
    job = jobs.get()
    while job is not None:
        try:
            with subprocess.Popen(
                [sys.executable, "-c", _WORKER, str(os.getpid())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                cwd="/",
            ) as process:
                processes[:] = [process]
                _send(form.horizon.arguments, process.stdin)
                while job is not None:
                    if job.wanted:
                        _send(job.question, process.stdin)
                        job.qp = _Unpickler(form, process.stdout).load()
                    job.done.set()
                    job = jobs.get()
        except (OSError, EOFError, pickle.UnpicklingError):
            if job is not None:
                job.done.set()
                job = jobs.get()


def _send(value: Any, stream: Any) -> None:
    stream.write(pickle.dumps(value))
    stream.flush()


class _Pickler(pickle.Pickler):
    """Leaves out the formulation and its horizon, which both sides have."""

    def __init__(self, form: Formulation, stream: Any):
        super().__init__(stream)
        self._shared = {id(form): "form", id(form.horizon): "horizon"}

    def persistent_id(self, value: Any) -> str | None:
        return self._shared.get(id(value))


class _Unpickler(pickle.Unpickler):
    def __init__(self, form: Formulation, stream: Any):
        super().__init__(stream)
        self._shared = {"form": form, "horizon": form.horizon}

    def persistent_load(self, name: str) -> Any:
        return self._shared[name]


def serve() -> None:
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:  # the controller has gone, so even a running solve is of no use
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        form = Formulation(Horizon(*requests.get()))
        solver = ExactSolver(form)
        while True:
            history, goal = requests.get()
            tube = solver.solve(history, goal, rough=True).tube
            _Pickler(form, sys.stdout.buffer).dump(tube and PolicyQp(form, tube.policy))
            sys.stdout.buffer.flush()
    finally:
        os._exit(1)
