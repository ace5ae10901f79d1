"""Choices and defaults that the command line shows. Its help loads this, and no solver."""

import os

SOLVERS = ("osqp", "daqp")  # "daqp" leaves out the held rung
UNCERTAINTIES = ("uniform", "vertices", "none")
STEPS = 150


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
