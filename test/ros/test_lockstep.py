"""A plant in lockstep waits for each command, so it must get one in any order of starting."""

import numpy as np
import pytest

from delay_mpc_ros import load_problem, simulate
from delay_mpc_ros.resources import share_path

pytestmark = pytest.mark.usefixtures("ros")
SHARED = "--params-file", share_path("config", "params", "sim.yaml")


class Simulation:
    """The nodes of sim.launch.py, with a controller that waits to be configured."""

    def __init__(self, graph, problem, steps):
        from nav_msgs.msg import Odometry
        from sensor_msgs.msg import JointState

        from delay_mpc_ros.msg import ControllerStatus

        self._graph, self._problem, self._steps = graph, problem, steps
        self.statuses = graph.listen(ControllerStatus, "delay_mpc_controller/status")
        self.states = graph.listen(Odometry if "path" in problem else JointState, "state")
        graph.start("controller", *SHARED, problem_file=problem, autostart=False, deadline=30)

    def start_plant(self):
        self.plant = self._graph.start(
            "plant", problem_file=self._problem, steps=self._steps, lockstep=True, listeners=2
        )

    def wait_until_the_plant_asks_again(self):
        states, count = self.states, len(self.states)
        self._graph.wait(lambda: len(states) > count + 1 and states[-1].header == states[-2].header)


@pytest.mark.parametrize(
    ("problem", "order"),
    [
        ("truck_trailer", "configure plant wait activate"),
        ("path_trailer", "plant configure wait activate"),
    ],
)
def test_a_plant_that_starts_before_activation_runs_as_simulated(graph, problem, order):
    simulation = Simulation(graph, problem, 10)
    own = {"plant": simulation.start_plant, "wait": simulation.wait_until_the_plant_asks_again}
    for event in order.split():
        assert own[event]() is None if event in own else graph.change(event)
    graph.wait(lambda: simulation.plant.poll() is not None and len(simulation.statuses) == 10)
    assert "finished after 10 steps" in graph.log
    run = simulate(load_problem(problem), 10)
    assert [status.tick for status in simulation.statuses] == list(range(10))
    assert np.array([status.u for status in simulation.statuses]) == pytest.approx(run.inputs)


def test_a_run_goes_on_after_a_deactivation(graph):
    simulation = Simulation(graph, "rover", 0)
    simulation.start_plant()
    assert graph.change("configure") and graph.change("activate")
    graph.wait(lambda: len(simulation.statuses) > 3)
    assert graph.change("deactivate")
    simulation.wait_until_the_plant_asks_again()
    graph.catch_up("delay_mpc_controller/status")
    stopped = simulation.statuses[-1].tick
    assert graph.change("activate")
    graph.wait(lambda: any(s.certified and s.tick > stopped + 5 for s in simulation.statuses))
