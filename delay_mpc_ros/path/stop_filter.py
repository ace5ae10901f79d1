"""Let a vehicle's command out only with a proved stop, at the fastest speed that has one."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.chain import Choice
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.safety_filter import Situation, no_new_backup
from delay_mpc_ros.estimation.ring_buffer import LOST
from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.obstacles import Obstacles
from delay_mpc_ros.path.stop_limits import Spans
from delay_mpc_ros.path.stops import Scene, Stops
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_NO_SAMPLE, _NO_TIME = "the sample is lost", "no solver has answered in time"
_UNSURE = "the last samples do not prove where the vehicle is"


class StopFilter:
    """Each choice leaves its stop with the promise. `speed` is what goes out with it.

    `hindrance` says why the speed that was asked for has no new stop; it is None if it has one.
    """

    def __init__(self, core: Core, ways: Sequence[VehicleLimits]):
        self._core, self._promise = core, core.promise
        self.stops = {way.sign: Stops(core, way) for way in ways}
        self.speed, self._doubted = 0.0, 0
        self.hindrance: str | None = None
        # Where the stored stop leads, and the obstacles that it is known to be clear of.
        self._spans: Spans
        self._cleared: Obstacles | None = None

    def follow(
        self, scene: Scene, recent: Array, wanted: float | None, planned: Choice, now: Situation
    ) -> Choice:
        """With the planned input, or else by the stored stop. Where there is neither, it slows.

        `recent` are the speeds that went out, and `wanted` is asked for now: None to stop.
        """
        promise, vehicle = self._promise, scene.route.vehicle
        stops, slower = self.stops[vehicle.sign], self.braked(recent.item(-1), vehicle)
        self._check(stops, scene.place, recent)
        self.hindrance = doubt = self._doubt(recent, planned, now)
        u = now.sendable(planned.u)
        if doubt is None and wanted is not None and self._seek(scene, recent, wanted, u, now):
            return Choice(u, "robust", "backup", cost=0.0) if planned.cost is None else planned
        if (stored := promise.stop) is not None and promise.for_ever and scene.room is not None:
            is_new, self._cleared = scene.room.obstacles is not self._cleared, scene.room.obstacles
            if is_new and not stops.keeps_clear(stored, self._spans, scene):
                promise.on_failed_assumption()
        if stored is not None and promise.has_stop:
            promise.on_other_command()
            self.speed = slower
            return Choice(stored.u, "stored", "stored", reason=no_new_backup)
        promise.on_no_stop()
        self.speed = wanted or 0.0
        if self.hindrance in (_NO_SAMPLE, _NO_TIME):
            self.speed = min(self.speed, slower)
        elif doubt is None:  # no later sample will mend this
            self.speed = min(self.speed, max(slower, vehicle.crawl))
        if planned.status == "fallback" or not now.sound:
            return planned
        return planned._replace(status="recovery", reason=partial(str, self.hindrance))

    def braked(self, speed: float, vehicle: VehicleLimits) -> float:
        """A stop's next command after this one. Its proof allows for zero below the least speed."""
        slower = speed - self.stops[vehicle.sign].speeds.step
        return slower if slower > vehicle.least_speed else 0.0

    def _check(self, stops: Stops, place: Place, recent: Array) -> None:
        """Hold the sample against what is assumed of the speed, and against the stored stop."""
        self._doubted = max(self._doubted - 1, 0)
        if self._core.buffer.marked(LOST):
            return
        promise = self._promise
        if error := stops.speeds.breach(place.speed, recent):
            self._doubted, self._breach = len(recent), (place.speed, recent)
        if (stored := promise.stop) is not None and error < 0 and stored.age == 1:
            promise.on_no_stop()  # a drive that falls behind is no reason to begin a stop
        elif self._doubted or (stored is not None and not stops.holds(stored, place.offset)):
            promise.on_failed_assumption()

    def _doubt(self, recent: Array, planned: Choice, now: Situation) -> str | None:
        """Why nothing can be proved from this tick."""
        if self._core.buffer.marked(LOST):
            return _NO_SAMPLE
        now.budget.extend_for_backup()
        if planned.status == "fallback" or not now.budget.allows(0.0):
            return _NO_TIME
        if recent.min() < 0:
            return "the vehicle changes its direction"
        if self._doubted:
            speed, recent = self._breach
            return (
                f"the speed was {speed + 0.0:.3g} m/s after commands of {recent.min():.3g} to "
                f"{recent.max():.3g}, which is further off than path.speed_error allows"
            )
        return None if now.sound else _UNSURE

    def _seek(self, scene: Scene, recent: Array, wanted: float, u: Array, now: Situation) -> bool:
        """A new stop, from the fastest of: as asked, the same, slower, and braking."""
        vehicle, last = scene.route.vehicle, recent.item(-1)
        gently = last - vehicle.deceleration * self._core.problem.dt
        speeds = np.clip([wanted, last, gently, self.braked(last, vehicle)], 0.0, wanted)
        error = self._core.sensor.history_error(now.reading)
        for speed in sorted({*(speeds * (speeds >= vehicle.least_speed)).tolist()}, reverse=True):
            commands = np.append(recent[1:], speed)
            found = self.stops[vehicle.sign].find(scene, commands, u, error, now)
            if not isinstance(found, str):
                self._promise.store_stop(found[0])
                self.speed, self._spans = speed, found[1]
                self._cleared = None if scene.room is None else scene.room.obstacles
                return True
            self.hindrance = self.hindrance or found
            if not now.budget.allows(0.0):
                break
        return False
