"""do-mpc's robust multi-stage MPC: a tree that branches once, solved by IPOPT."""

import warnings

import numpy as np

from benchmarks.nominal import Peer
from delay_mpc_ros import Problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import MissingDependencyError
from delay_mpc_ros.problem.possible_models import models_of

try:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the optional features that are not installed
        import casadi
        import do_mpc
except ImportError as error:
    raise MissingDependencyError(f"{error.name} is missing: pip install '.[bench]'") from None

warnings.filterwarnings("ignore", r"\s*casadi: a numpy function", FutureWarning)  # do-mpc's calls


class ScenarioTree(Peer):
    """Three scenarios: the nominal model, and the two extreme ones that lie furthest apart, under
    opposite corners of the disturbance. Limits on states and outputs are soft."""

    def __init__(self, problem: Problem):
        super().__init__(problem)
        system, inner = self.system, self.inner
        n, width, n_x = system.n_history, system.n_window, system.n_x
        extremes = (models_of(problem).extremes + inner.system.whole - system.whole)[..., :width]
        apart = np.abs(extremes[:, None] - extremes).sum(axis=(2, 3))
        first, second = extremes[list(np.unravel_index(apart.argmax(), apart.shape))]

        def times(matrix: Array, vector: casadi.SX) -> casadi.SX:
            return casadi.sparsify(casadi.DM(matrix)) @ vector

        model = do_mpc.model.Model("discrete")
        history = model.set_variable("_x", "history", (n, 1))
        window = casadi.vertcat(history, model.set_variable("_u", "u", (system.n_u, 1)))
        a, b = model.set_variable("_p", "a"), model.set_variable("_p", "b")
        given = model.set_variable("_tvp", "given", (width + n_x, 1))
        added = given[width:] + a * times(first, window) + b * times(second, window)
        added += (a - b) * casadi.DM(system.disturbance)
        A, B, entry = system.augmented
        model.set_rhs("history", times(np.hstack([A, B]), window) + times(entry, added))
        model.setup()

        self._mpc = mpc = do_mpc.controller.MPC(model)
        mpc.set_param(n_horizon=self.steps, n_robust=1, t_step=problem.dt)
        mpc.settings.store_lagr_multiplier = False
        mpc.settings.supress_ipopt_output()
        window = casadi.vertcat(model.x["history"], model.u["u"])
        off = window - model.tvp["given"][:width]
        mpc.set_objective(
            lterm=off.T @ times(inner.stage, off), mterm=off[:n].T @ times(self.terminal, off[:n])
        )
        mpc.set_rterm(u=np.zeros(system.n_u))  # the stage's weight has the changes
        for name, (rows, lower, upper) in (("inputs", self.on_window), ("states", self.on_history)):
            bounds = np.r_[upper, -lower]
            if (finite := np.isfinite(bounds)).any():
                mpc.set_nl_cons(
                    name,
                    times(np.vstack([rows, -rows])[finite], window[: rows.shape[1]])
                    - bounds[finite],
                    ub=0,
                    soft_constraint=name == "states",
                    penalty_term_cons=self.penalty,
                )
        scenarios = mpc.get_p_template(3)
        scenarios["_p", 1, "a"] = scenarios["_p", 2, "b"] = 1
        mpc.set_p_fun(lambda _: scenarios)
        self._coming = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._coming)
        mpc.setup()

    def reset(self) -> None:
        super().reset()
        self._mpc.reset_history()
        self._mpc.x0 = self._history
        self._mpc.set_initial_guess()

    def plan(self, history: Array, rest: Array, pushes: Array) -> Array:
        self._coming.master = casadi.DM(np.hstack([rest, np.vstack([pushes, pushes[-1]])]).ravel())
        u = self._mpc.make_step(history[:, None])
        self.failures += not self._mpc.solver_stats["success"]
        return np.ravel(u)
