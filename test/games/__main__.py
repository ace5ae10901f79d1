"""Play games with ever new seeds: `cd test && python -m games SECONDS [FIRST_SEED]`."""

import itertools
import sys
import time
from collections import Counter
from pathlib import Path

from games.path_game import PathGame
from games.plant_game import PlantGame
from games.problems import FILES, SCHEDULED, random_controller
from games.referee import Foul

from delay_mpc_ros import Controller, PathFollower, load_problem

FAULTS = Path(__file__).parents[1] / "faults"


def main(seconds, first=0):
    end, counts = time.monotonic() + seconds, Counter()
    small = [Controller(load_problem(FAULTS / f"{name}.yaml")) for name in FILES]
    small += map(Controller, SCHEDULED.values())
    followers = [PathFollower(load_problem(name)) for name in ("path_rover", "path_car")]
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first)):
        controllers = filter(None, [small[seed % len(small)], random_controller(seed, seed % 2)])
        games = [PlantGame(controller.problem, seed, controller) for controller in controllers]
        for game in [*games, PathGame(followers[seed % 2], seed)]:
            try:
                game.play(300)
                if seed % 10 == 0 and isinstance(game, PlantGame) and game.can_be_ambushed:
                    counts["ambushes that reach 95 %"] += (game.ambush() or 0) > 0.95
                    counts["ambushes"] += 1
                if seed % 50 == 1 and getattr(game, "for_ever", False) and not game.measured.names:
                    counts["sieges of 10,000 ticks"] += game.siege(10_000) is not None
            except Foul as foul:
                counts["fouls"] += 1
                print(seed, game.problem.name, f"{foul!s:.300}", flush=True)
            counts += game.referee.counts
    print(f"seeds {first} to {seed}:", dict(counts))
    return counts["fouls"] > 0


sys.exit(main(*map(int, sys.argv[1:])))
