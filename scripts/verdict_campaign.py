"""Seeded tests of a good and a bad inverter, in which no fault of the bench may turn the verdict.

    python scripts/verdict_campaign.py [--runs 1500] [--sound 300] [--first 0] [--jobs 4]

First come runs on a sound realistic bench, and none of them may be left without its verdict. Each
further run gets one or two faults of the source, the link, the meter or the operator. Half of them
strike at a moment that decides the figure. A run that a fault ends is resumed.
"""

import argparse
import random
import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from trial_bench import write_bench
from verdict_cases import CASES, INVERTER
from warm_workers import use_warm_workers

import pvemu
from pvemu.control import Controller, RunOptions, SetPaused
from pvemu.inputs.sequence_options import TestOptions
from pvemu.workflows.mppt_test import request_for_test

# Each kind of fault, and the seconds that it may last.
_OF_THE_SOURCE = {
    **dict.fromkeys(("silent", "mute", "down", "stall"), (0.3, 1.0, 3.0, 5.0)),
    **dict.fromkeys(("late", "cut"), (0.5, 3.0)),
    **dict.fromkeys(("drop", "garble", "reset", "spike", "overrange"), (0.0,)),
    **dict.fromkeys(("trip", "off", "reboot"), (0.0,)),
    "reject": (1.0, 2.0),
    "frozen": (1.0, 4.0, 15.0, 60.0, 5000.0),
}
_OF_THE_METER = dict.fromkeys(("meter-frozen", "meter-silent"), (3.0, 15.0, 60.0, 5000.0))
_GAINS = ("readback_gain_error_pct", "gain_error_pct")
_FURTHER = {"pause": (1.0, 3.0), "every other table": (0.0,), **dict.fromkeys(_GAINS, (0.0,))}


class Trial(NamedTuple):
    """`outcome` is right, withheld or turned."""

    test: str
    faults: list[str]
    outcome: str
    reason: str
    was_replayed: bool


def sound_trial(seed: int) -> Trial:
    dice = random.Random(f"sound {seed}")
    test, is_good = _case_of(seed)
    simulator = {"realistic": True, "seed": seed}
    return _trial(test, is_good, dice.choice(CASES[test].meters), simulator, [])


def faulty_trial(seed: int) -> Trial:
    dice = random.Random(seed)
    test, is_good = _case_of(seed)
    meter = dice.choice(CASES[test].meters)
    simulator: dict[str, Any] = {"realistic": dice.random() < 0.7, "seed": seed, "faults": []}
    kinds, told, pause = _OF_THE_SOURCE | _FURTHER, [], None
    moments, end = _moments(test, is_good)
    for _ in range(dice.choice((1, 1, 2))):
        own = _OF_THE_METER if meter and dice.random() < 0.35 else kinds
        # These can turn a verdict without any event in the log, so they get more runs.
        kind = dice.choice([*own, *(one for one in ("frozen", "pause", *_GAINS) if one in own)])
        seconds, when = dice.choice(own[kind]), dice.uniform(0, end)
        if dice.random() < 0.5:
            when = max(dice.choice(moments) - dice.uniform(-0.1, min(seconds, 5) + 0.1), 0.01)
        if kind in _GAINS:
            simulator[kind] = dice.choice((-1, 1)) * dice.choice((0.3, 0.8, 3.0))
        elif kind == "pause":
            pause = when, seconds
        elif kind == "every other table":
            simulator["faults"] += [f"reject@{when + 0.2 * count:.2f}" for count in range(150)]
        else:
            simulator["faults"].append(f"{kind}@{when:.2f}" + f"+{seconds:g}" * bool(seconds))
        size = f"={simulator[kind]}" if kind in _GAINS else f"@{when:.2f}+{seconds:g}"
        told.append(kind + size)
    return _trial(test, is_good, meter, simulator, told, pause)


def _case_of(seed: int) -> tuple[str, bool]:
    return list(CASES)[seed // 2 % len(CASES)], seed % 2 == 0


@cache
def _moments(test: str, is_good: bool) -> tuple[list[float], float]:
    """In a sound run: where a step begins or the inverter changes most, and the run's end."""
    with tempfile.TemporaryDirectory() as scratch:
        rows = _play(Path(scratch), test, is_good, CASES[test].meters[0], {}, None).samples()
    times, share = rows["bench_time"].to_numpy(), rows["dc_power"] / rows["p_mp"].clip(1)
    steps = np.flatnonzero(np.diff(rows["segment"]))
    jumps = np.argsort(np.abs(np.diff(share.fillna(0))))[-4:]
    return [*times[steps], *times[jumps], times[-1]], times[-1]


def _trial(
    test: str,
    is_good: bool,
    meter: dict[str, Any],
    simulator: dict[str, Any],
    faults: list[str],
    pause: tuple[float, float] | None = None,
) -> Trial:
    with tempfile.TemporaryDirectory() as scratch:
        run = _play(Path(scratch), test, is_good, meter, simulator, pause)
        outcome = {None: "withheld", is_good: "right", not is_good: "turned"}[run.passed]
        was_replayed = any(event.kind == "replay" for event in run.events())
        name = f"{test}, {'good' if is_good else 'bad'}"
        return Trial(name, faults, outcome, run.verdict.reason, was_replayed)


def _play(
    folder: Path,
    test: str,
    is_good: bool,
    meter: dict[str, Any],
    bench_side: dict[str, Any],
    pause: tuple[float, float] | None,
) -> Any:
    case, cue, path = CASES[test], folder / "cue", folder / "run.h5"
    simulator = (case.good if is_good else case.bad) | bench_side
    own = {"base": simulator.get("tracker", "perturb-observe")}
    own |= simulator.get("tracker_options", {})
    if pause:
        # A tracker counts from the inverter's start.
        own |= {"cue": str(cue), "cue_at": pause[0] - simulator.get("start_delay", 2.0)}
    tables = {
        "source": {"driver": "keysight-pv8900", "resource": "sim"},
        "limits": {"max_voltage": 600.0, "max_current": 30.0, "max_power": 6100.0},
        "inverter": INVERTER,
        "simulator": simulator | {"tracker": "trial_tracker:Wrapped", "tracker_options": own},
        "meters": {"grid": meter} if meter else {},
    }
    names = [one.name for one in TestOptions.declared()]
    options, choices = RunOptions.split(case.options | {"fast": True}, names)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pvemu.InputWarning)
        bench = write_bench(folder / "bench.toml", tables)
        with suppress(pvemu.RunError), Controller(bench) as controller:
            controller.prepare(request_for_test(test, path, options, choices))
            controller.start()
            if pause:
                _pause_on_cue(controller, cue, pause[1])
            controller.wait()
        for _ in range(3):
            with suppress(pvemu.RunError):
                pvemu.resume(path, yes=True, even_if_stopped=True)
    return pvemu.open_run(path)


def _pause_on_cue(controller: Controller, cue: Path, seconds: float) -> None:
    while not (cue.exists() or controller.outcome):
        time.sleep(0.005)
    with suppress(pvemu.InputError):
        controller.ask(SetPaused(True))
        cue.unlink(missing_ok=True)
        time.sleep(seconds)
        controller.ask(SetPaused(False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1500, help="with faults")
    parser.add_argument("--sound", type=int, default=300, help="runs on a sound bench")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=4)
    given, wrong = parser.parse_args(), 0
    parts = (
        ("Sound bench", sound_trial, given.sound, ("turned", "withheld")),
        ("With faults", faulty_trial, given.runs, ("turned",)),
    )
    with ProcessPoolExecutor(given.jobs, initializer=use_warm_workers) as pool:
        for title, trial, count, forbidden in parts:
            seeds, tally = range(given.first, given.first + count), Counter[str]()
            for seed, one in zip(seeds, pool.map(trial, seeds), strict=True):
                tally.update([one.outcome, *["with a row played again"] * one.was_replayed])
                if one.outcome in forbidden:
                    wrong += 1
                    print(f"seed {seed}, {one.test}, {one.faults}: {one.reason}", flush=True)
                if (done := seed - given.first + 1) % 250 == 0:
                    print(f"{done} runs are done.", file=sys.stderr, flush=True)
            print(f"{title}, {count} runs: {dict(tally)}.", flush=True)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
