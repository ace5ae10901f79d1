"""When recovery keeps control although a short plan could be certified."""

from collections.abc import Callable

from delay_mpc_ros.planning.recovery import LONGEST


def reason_for_holding() -> str:
    return (
        "fresh plans keep leading back to recovery, so it keeps control until the inputs have "
        "room; a longer lookahead would avoid this"
    )


class Handover:
    """Breaks a cycle between short plans and recovery.

    Plans that look too short a way ahead for their slow inputs throw the plant out again, each time
    that recovery has brought it back. So if they run out more than a `lookahead` after recovery
    first took over, with the inputs saturated all along, recovery `holds` until they are not. It
    does so for the length of its own plan at most.
    """

    def __init__(self, lookahead: float):
        self._lookahead = lookahead
        self.reset()

    def reset(self) -> None:
        self.holds = self._planned = False
        self._ticks: int | None = None  # since recovery first took over, or since it holds

    def begin_tick(self, is_unsaturated: Callable[[], bool]) -> None:
        if self._ticks is not None:
            self._ticks += 1
            if is_unsaturated() or (self.holds and self._ticks > LONGEST):
                self.reset()

    def on_fresh_plan(self) -> None:
        self._planned = True

    def on_recovery(self) -> None:
        if self._ticks is None:
            self._ticks = 0
        elif self._planned and self._ticks > self._lookahead:
            self.holds, self._ticks = True, 0
        self._planned = False
