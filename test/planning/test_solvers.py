from types import SimpleNamespace

import numpy as np
import osqp
import scipy.sparse as sparse

from delay_mpc_ros.planning import solvers

ONE = sparse.identity(1, format="csc")


def test_clarabel_is_not_charged_for_its_earlier_solves():
    solver = solvers.Clarabel(ONE, ONE, 0)
    real, limits = solver._solver, []

    def update(**changes):
        limits.append(changes["settings"].time_limit)
        real.update(**changes)

    def aged():
        result = real.solve()
        clock = result.solve_time + 20 * len(limits)
        return SimpleNamespace(x=result.x, z=result.z, iterations=1, solve_time=clock)

    solver._solver = SimpleNamespace(update=update, solve=aged)
    assert not any(solver.solve(-np.ones(1), np.zeros(1), 50).cut for _ in range(20))
    assert abs(limits[-1] - (20 * 19 + 50)) < 10
    assert solver.solve(-np.ones(1), np.zeros(1), 1e-9).cut


def test_osqp_is_cut_by_its_clock_whatever_its_status(monkeypatch):
    real = osqp.OSQP.solve

    def late(self, **options):
        result = real(self, **options)
        result.info.status_val, result.info.run_time = osqp.SolverStatus.OSQP_SOLVED, 60.0
        return result

    monkeypatch.setattr(osqp.OSQP, "solve", late)
    solver = solvers.Osqp(ONE, ONE)
    assert solver.solve(-np.ones(1), seconds=50).cut and not solver.solve(-np.ones(1)).cut


def test_daqp_says_when_time_stopped_it():
    solver = solvers.Daqp(np.eye(200), np.eye(200))
    stopped, finished = solver.solve(-np.ones(200), 0.0), solver.solve(-np.ones(200))
    assert stopped.cut and stopped.x is None
    assert not finished.cut and np.allclose(finished.x, -1)
