"""Keep BLAS threads and the garbage collector out of a tick."""

import gc
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController


@cache
def _threaded_libraries() -> list[Any]:
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if library.get_num_threads() > 1]


class RealTime:
    """A context with one BLAS thread, no collection and no floating-point warnings.

    Waking a pool of threads takes longer than a tick's algebra, and its size would affect rounding.
    All is put back on leaving.
    """

    def __enter__(self) -> None:
        self._collecting = gc.isenabled()
        gc.disable()
        self._threads = [(library, library.get_num_threads()) for library in _threaded_libraries()]
        for library, _ in self._threads:
            library.set_num_threads(1)
        self._errors = np.errstate(all="ignore")
        self._errors.__enter__()

    def __exit__(self, *_: object) -> None:
        self._errors.__exit__(None, None, None)
        for library, count in self._threads:
            library.set_num_threads(count)
        if self._collecting:
            gc.enable()
