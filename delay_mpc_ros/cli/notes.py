"""What `check` points out about a valid problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from delay_mpc_ros.problem.possible_models import is_covered
from delay_mpc_ros.problem.problem import Problem, family_of, sampled
from delay_mpc_ros.sim.steady_state import can_rest


def notes(p: Problem, safe_steps: float) -> list[str]:
    inner = sampled(p)
    system, outputs = inner.system, inner.output_set
    start = system.C @ p.initial_history()[0].ravel()
    family = family_of(p)
    lags = _lags(family.model.terms(family.model.parameters.middle).B)
    uncertain_lags = set().union(*(_lags(error.B) for error in family.model.errors))
    excluded = (
        [("the limits hold no steady state", not can_rest(p))]
        if system.has_offset
        else [
            ("the state limits exclude the origin", not p.X.contains(np.zeros(p.n_x))),
            ("the output limits exclude zero", not outputs.contains(np.zeros(p.n_y))),
            ("the input limits exclude zero", not p.U.contains(np.zeros(p.n_u))),
        ]
    )
    found = [
        text
        for text, applies in (
            ("the initial state is outside the state limits", not p.X.contains(p.initial_state)),
            ("the initial outputs are outside their limits", not outputs.contains(start)),
            *excluded,
            ("an input has no limit on one side", not np.isfinite(p.U.bounds).all()),
            ("no tick can be certified: lengthen the horizon", safe_steps == 0),
            (
                "dB stands at other lags than model.B, so B itself is taken to be exact",
                bool(uncertain_lags) and uncertain_lags.isdisjoint(lags),
            ),
            ("the cover of the ranges is sampled, not proved", is_covered(p)),
        )
        if applies
    ]
    if p.input_delay is not None and lags and min(lags) > 0:
        shortest, longest = min(lags) + p.input_delay[0], max(lags) + p.input_delay[1]
        found.append(
            f"input_delay adds to the lags of model.B, so an input acts "
            f"{shortest:g} to {longest:g} {'s' if family.continuous else 'ticks'} late"
        )
    return [*found, *inner.notes]


def _lags(by_lag: Mapping[Any, Any]) -> set[Any]:
    return {lag for lag, matrix in by_lag.items() if np.any(matrix)}
