"""Seeded runs with random faults, each judged from the simulator's own record.

python scripts/fault_campaign.py [--runs 1500] [--first 0] [--jobs 4]

An odd seed is one run on one to four instruments, ideal or realistic. Most are played under --fast.
Every fifth is short and in real time, where each instrument has a thread of its own.

An even seed is a few seconds of real time, in which an operator starts, stops, resumes and switches
off at random moments. In every tenth of these, each program starts a new Python.
"""

import argparse
import multiprocessing
import random
import socket
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from random_operator import Entry, Operator, on_after_off, read_record
from trial_bench import ARRAYS, channel, write_bench, write_weather
from warm_workers import use_warm_workers

import pvemu
from pvemu.drivers.contract import SourceSettings
from pvemu.drivers.registry import check_settings
from pvemu.engine.switch_off import PATIENCE
from pvemu.sim_backend import Effects, Simulator

_SECONDS, _REAL_SECONDS, _RECONNECT = 40, 4, 6.0
_OUTAGES = ("silent", "down", "stall")
# The instrument still obeys, so it can be switched off.
_MUTE = ("mute",)
_PASSING = ("late", "cut", "drop", "garble", "reset", "reject", "spike", "overrange", "dropout")
_DEAD = ("trip", "off", "reboot", "status")
_BROKEN = ("stuck", "impostor", "live")
_STANDING = ("contactor", "single", "charged")
_DURATIONS = {
    **dict.fromkeys((*_OUTAGES, *_MUTE), (0.3, 0.5, 1, 1, 2, 4, 9, 60)),
    "reject": (1, 2, 3),
    "dropout": (5,),
    "status": (1, 16, 4096, 8192),
    "contactor": (0.2, 1, 2.5, 5),
    "single": (0.5, 1),
    "charged": (-50, 5, 5, 3000),
}
# Its watchdog only ends the remote control.
_NO_WATCHDOG = ("ea-psi",)
# What may happen to an instrument while the operator is at work, and how long it lasts.
_WITH_OPERATOR = {"mute": 1.5, "silent": 1.5, "down": 1, "drop": 0, "reset": 0, "off": 0}


class Trial(NamedTuple):
    """How it ended, what it did wrong, its instruments, and the operator's confirmed offs."""

    ending: str
    wrongs: list[str]
    instruments: int
    confirmed: int = 0


def random_faults(dice: random.Random, seconds: float, most: int) -> list[str]:
    faults = []
    for _ in range(dice.randint(1, most)):
        common = [*_OUTAGES, *_MUTE, *_MUTE, *_PASSING]
        kind = dice.choice([*common * 3, *_DEAD, *_BROKEN, "surge", *_STANDING])
        time = 0 if kind in _STANDING else dice.uniform(0, seconds + 1)
        faults.append(f"{kind}@{time:.2f}+{dice.choice(_DURATIONS.get(kind, [0.3]))}")
    return [one.replace("+-", "-") for one in faults]


def trial(seed: int, warm: bool = False) -> Trial:
    """With `warm`, this process has called `use_warm_workers`."""
    return _unattended(seed) if seed % 2 else _operated(seed, cold=not warm or seed % 20 == 0)


def _operated(seed: int, cold: bool) -> Trial:
    dice = random.Random(seed)
    count, standing = (
        dice.choice([1, 1, 2]),
        dice.choice(["", "", "single@0+0.3", "contactor@0+0.5"]),
    )
    with tempfile.TemporaryDirectory() as name:
        folder, channels = Path(name), []
        with Simulator(record=folder / "record") as simulator:
            for _ in range(count):
                kinds = dice.sample(list(_WITH_OPERATOR), dice.choice([0, 0, 1, 2]))
                faults = [f"{k}@{dice.uniform(0, 3):.2f}+{_WITH_OPERATOR[k]}" for k in kinds]
                faults += [standing] if standing else []
                channels.append(_channel(dice, simulator, faults, realistic=False, fast=False))
            write_bench(folder / "bench.toml", *channels)
            write_weather(folder / "day.csv", 2, 1, seed)
            # Once every process is dead, nobody knows of a contactor that is still closing.
            operator = Operator(folder, dice, cold, may_kill="contactor" not in standing)
            operator.work()
            record = read_record(folder)
    wrongs = [*operator.wrongs, *on_after_off(record, operator.quiet)]
    story = f"after {', '.join(operator.acts)}"
    return Trial("operated", [f"{text}, {story}" for text in wrongs], count, operator.confirmed)


def _unattended(seed: int) -> Trial:
    dice, fast = random.Random(seed), seed % 10 != 9
    seconds, count = _SECONDS if fast else _REAL_SECONDS, dice.choice([1, 1, 1, 2, 2, 3, 4])
    realistic = fast and dice.random() < 0.3
    rates = {"update_rate": dice.choice([0.5, 1, 4]), "sample_rate": dice.choice([1, 4])}
    rates = {"update_rate": 0.5, "sample_rate": 1} if realistic else rates
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", pvemu.InputWarning)
        folder = Path(name)
        with Simulator(record=folder / "record") as simulator:
            channels = [
                _channel(dice, simulator, random_faults(dice, seconds, 5 - count), realistic, fast)
                for _ in range(count)
            ]
            bench = write_bench(folder / "bench.toml", *channels)
            weather = write_weather(folder / "day.csv", seconds, 2, seed)
            ending = _run(bench, weather, folder / "run.h5", rates | {"fast": fast})
            now = _clock(channels[0], 0)
            record = read_record(folder)
            for tables in channels:
                _clock(tables, 100)
            later = read_record(folder)
        run = None if ending == "refused" else pvemu.open_run(folder / "run.h5")
        wrongs = []
        for number, tables in enumerate(channels):
            own, afterwards = (
                [one for one in entries if one["instrument"] == f"SIM{number + 1:05d}"]
                for entries in (record, later)
            )
            wrongs += _curves_beyond(own, tables["limits"])
            wrongs += _left_on(own, afterwards, ending, now, tables["source"]["driver"])
            if run:
                wrongs += _made_up(own, run, run.channels[number], 0.4 if fast else 1.5)
                wrongs += _passed_over(own, run, run.channels[number])
        return Trial(ending, wrongs, count)


def _channel(
    dice: random.Random, simulator: Simulator, faults: list[str], realistic: bool, fast: bool
) -> dict[str, Any]:
    driver, effects = dice.choice(list(ARRAYS)), Effects(realistic, dice.randrange(1000))
    resource = simulator.add_source(driver, faults=faults, effects=effects)
    source = {"timeout": 0.15 if fast else 1.0, "reconnect_time": _RECONNECT}
    tables = channel(driver, resource, **source, options={"loop_rate": 5.0})
    modules, scale = ARRAYS[driver]
    volts, amperes = tables["module"]["v_oc"] * modules, 11.5 * scale
    # Now and then the limits are too tight for the weather.
    room = dice.uniform(0.8, 1.0) if dice.random() < 0.03 else 1.08
    most = {"max_voltage": volts * room, "max_current": amperes * room}
    return tables | {"limits": most | {"max_power": volts * amperes * room}}


def _run(bench: Path, weather: Path, output: Path, options: dict[str, Any]) -> str:
    try:
        return pvemu.run(bench, weather, output, **options).status
    except pvemu.InputError:
        return "refused"
    except pvemu.SwitchOffError as error:
        return "error in pvemu" if "error in pvemu" in str(error) else "unconfirmed"
    except pvemu.RunError as error:
        return "error in pvemu" if "error in pvemu" in str(error) else "failed"


def _clock(tables: dict[str, Any], seconds: float) -> float:
    """Read the simulator's clock and move it on, which feeds no watchdog."""
    port = int(tables["source"]["resource"].split("::")[2])
    with socket.create_connection(("127.0.0.1", port)) as line, line.makefile("rw") as file:
        print("SIM:CLOCK?", file=file, flush=True)
        now = float(file.readline())
        print(f"SIM:CLOCK {now + seconds}\nSIM:CLOCK?", file=file, flush=True)
        file.readline()
    return now


def _curves_beyond(record: list[Entry], limits: dict[str, float]) -> Iterator[str]:
    running: Entry = {}
    for entry in record:
        running = entry if entry["event"] == "curve" else running
        if entry.get("delivering"):
            for key, limit in zip(("v_oc", "i_sc", "p_mp"), limits.values(), strict=True):
                if running.get(key, 0) > limit * (1 + 1e-5):
                    yield f"a curve with {key} = {running[key]:g} ran, beyond {limit:g}"
                    return


def _is_on(record: list[Entry]) -> bool:
    return bool([False, *(one["delivering"] for one in record if "delivering" in one)][-1])


def _faults(record: list[Entry], *kinds: str) -> list[Entry]:
    return [one for one in record if one["event"] == "fault" and one["kind"] in kinds]


def _left_on(
    record: list[Entry], later: list[Entry], ending: str, now: float, driver: str
) -> Iterator[str]:
    if ending == "error in pvemu":
        yield ending
    charged = [one["duration"] for one in _faults(record, "charged")][-1:]
    forbidden = ending == "refused" or any(not 0 < volts < 3000 for volts in charged)
    if forbidden and any(one.get("delivering") for one in later):
        yield "the output went on although the run had to be refused"
    if not any(map(_is_on, (later[:k] for k in range(len(record), len(later) + 1)))):
        return
    # Nothing shows that an output which reports off is live, while no current flows.
    amperes = [one["value"] for one in record if one.get("quantity") == "current"]
    if _faults(record, "live") and amperes and abs(amperes[-1]) < 0.2:
        return
    if ending != "unconfirmed":
        yield f"the output is on after a run that ended as {ending}"
    # Reachable means sound, and in touch for three seconds of the time allowed for trying.
    outages = [(f["time"], f["time"] + f["duration"]) for f in _faults(record, *_OUTAGES)]
    moments = [now - PATIENCE + 0.5 * k for k in range(19)]
    reach = "".join(" " if any(a <= t <= b for a, b in outages) else "x" for t in moments)
    needed = 6 + sum(round(2 * f["duration"]) for f in _faults(record, "contactor", "single"))
    if "x" * needed in reach and not _faults(record, *_BROKEN):
        yield "the output was left on although it could be reached"
    guarded = check_settings(SourceSettings(driver)).dialect.watchdog and driver not in _NO_WATCHDOG
    if guarded and _is_on(later) and not _faults(later, "stuck", "live"):
        yield "the watchdog did not switch off"


def _made_up(own: list[Entry], run: Any, name: str, within: float = 0.4) -> Iterator[str]:
    """Each row must be what was sent at about its time, beside the curve that really ran."""
    if not run.rows(name):
        return
    delay = sum(one["duration"] for one in _faults(own, "contactor")[-1:])
    zero = next((one["time"] - delay for one in own if one["event"] == "switch"), 0.0)
    sent, p_mp = defaultdict(list), 0.0
    for entry in own:
        p_mp = entry["p_mp"] if entry["event"] == "curve" else p_mp
        if entry["event"] == "measured" and entry["output"] == 1:
            sent[entry["quantity"], float(f"{entry['value']:.4g}")].append((entry, p_mp))
    setup = run.setup.channels[name]
    for row in run.samples(name).itertuples():
        for quantity, value in (("voltage", row.dc_voltage), ("current", row.dc_current)):
            # Some instruments reply with fewer digits than they measure.
            near = {float(f"{value * factor:.4g}") for factor in (0.9999, 1, 1.0001)}
            peaks = [
                peak
                for entry, peak in (one for key in near for one in sent[quantity, key])
                if abs(entry["time"] - zero - row.bench_time) <= within
                and abs(entry["value"] - value) <= 1e-5 * abs(value)
            ]
            if not peaks:
                yield f"the {quantity} at {row.bench_time:g} s was never sent"
                return
        if row.dc_voltage > 2 * setup.ratings.voltage and run.status == "completed":
            yield f"a spike at {row.bench_time:g} s is among the rows"
        has_curve = setup.shaping.rules.mode != "follow" and row.segment >= 0
        if has_curve and min(abs(peak / row.p_mp - 1) for peak in peaks) > 2e-3:
            yield f"the curve logged at {row.bench_time:g} s was not the one that ran"
            return


def _passed_over(own: list[Entry], run: Any, name: str) -> Iterator[str]:
    """A run that is called completed had a live output and a log, nearly throughout."""
    if run.status != "completed":
        return
    if run.samples(name).interval.sum() < 0.95 * run.programme.duration - 0.75:
        yield "it completed with more than 5 % of its log missing"
    readings = [one for one in own if one["event"] == "measured"]
    first = next(k for k, one in enumerate(readings) if one["delivering"])
    if sum(one["delivering"] for one in readings[first:][: 2 * run.rows(name)]) < 2 * run.rows(
        name
    ):
        yield "it completed although the output was dead"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=4)
    given = parser.parse_args()
    seeds, endings = range(given.first, given.first + given.runs), Counter[str]()
    wrong = several = confirmed = 0
    trials = partial(trial, warm="forkserver" in multiprocessing.get_all_start_methods())
    with ProcessPoolExecutor(given.jobs, initializer=use_warm_workers) as pool:
        for seed, (ending, wrongs, count, offs) in zip(seeds, pool.map(trials, seeds), strict=True):
            endings[ending] += 1
            wrong, several, confirmed = (
                wrong + bool(wrongs),
                several + (count > 1),
                confirmed + offs,
            )
            for text in wrongs:
                print(f"seed {seed}, {ending}: {text}", flush=True)
            if endings.total() % 250 == 0:
                print(f"{endings.total()} runs are done.", file=sys.stderr, flush=True)
    print(f"{given.runs} runs, {several} of them with several instruments: {dict(endings)}.")
    print(f"The operator had {confirmed} switch-offs confirmed.")
    print(f"Runs that broke a promise: {wrong}.")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
