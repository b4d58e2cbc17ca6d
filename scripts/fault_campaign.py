"""Seeded runs with random faults, each judged from the simulator's own record.

python scripts/fault_campaign.py [--runs 1000] [--first 0] [--jobs 3]
"""

import argparse
import json
import random
import socket
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from trial_bench import ARRAYS, channel, write_bench, write_weather

import pvemu
from pvemu.sim_backend import Simulator

Entry = dict[str, Any]

_SECONDS, _RECONNECT = 40, 6.0
_OUTAGES = ("silent", "down", "stall")
_PASSING = ("late", "cut", "drop", "garble", "reset", "reject")
_FATAL = ("trip", "off", "surge", "stuck", "reboot", "impostor")


def random_faults(dice: random.Random) -> list[str]:
    faults = []
    for _ in range(dice.randint(1, 4)):
        kind = dice.choice([*_OUTAGES * 2, *_PASSING * 2, *_FATAL])
        duration = dice.choice([0.5, 2, 4, 9, 60]) if kind in _OUTAGES else 0.3
        duration = dice.randint(1, 3) if kind == "reject" else duration
        faults.append(f"{kind}@{dice.uniform(0, _SECONDS + 1):.2f}+{duration}")
    return faults


def trial(seed: int) -> tuple[str, list[str]]:
    """How one run ended, and what it did wrong."""
    dice = random.Random(seed)
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", pvemu.InputWarning)
        folder = Path(name)
        with Simulator(record=folder / "record") as simulator:
            channels = [_channel(dice, simulator) for _ in range(dice.choice([1, 1, 1, 2]))]
            bench = write_bench(folder / "bench.toml", *channels)
            weather = write_weather(folder / "day.csv", _SECONDS, 2, seed)
            rates = {"update_rate": dice.choice([0.5, 1, 4]), "sample_rate": dice.choice([1, 4])}
            ending = _run(bench, weather, folder / "run.h5", rates)
            record = _record(folder)
            now = _clock(channels[0], 0)
            _clock(channels[0], 100)
            later = _record(folder)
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
                wrongs += _made_up(own, record, run, run.channels[number])
        return ending, wrongs


def _channel(dice: random.Random, simulator: Simulator) -> dict[str, Any]:
    driver = dice.choice(list(ARRAYS))
    resource = simulator.add_source(driver, faults=random_faults(dice))
    options = {"loop_rate": 10.0}
    tables = channel(driver, resource, timeout=0.15, reconnect_time=_RECONNECT, options=options)
    modules, scale = ARRAYS[driver]
    volts, amperes = tables["module"]["v_oc"] * modules, 11.5 * scale
    # Now and then the limits are too tight for the weather.
    room = dice.uniform(0.8, 1.0) if dice.random() < 0.08 else 1.02
    most = {"max_voltage": volts * room, "max_current": amperes * room}
    return tables | {"limits": most | {"max_power": volts * amperes * room}}


def _run(bench: Path, weather: Path, output: Path, rates: dict[str, Any]) -> str:
    try:
        return pvemu.run(bench, weather, output, fast=True, **rates).status
    except pvemu.InputError:
        return "refused"
    except pvemu.SwitchOffError:
        return "unconfirmed"
    except pvemu.RunError as error:
        return "error in pvemu" if "error in pvemu" in str(error) else "failed"


def _record(folder: Path) -> list[Entry]:
    return [json.loads(line) for line in (folder / "record").read_text().splitlines()]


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
                if running.get(key, 0) > limit:
                    yield f"a curve with {key} = {running[key]:g} ran, beyond {limit:g}"
                    return


def _is_on(record: list[Entry]) -> bool:
    return bool([False, *(one["delivering"] for one in record if "delivering" in one)][-1])


def _left_on(
    record: list[Entry], later: list[Entry], ending: str, now: float, driver: str
) -> Iterator[str]:
    if ending == "error in pvemu":
        yield ending
    if ending == "refused" and any(one.get("delivering") for one in record):
        yield "the output went on in a run that was refused"
    if not _is_on(record):
        return
    if ending != "unconfirmed":
        yield f"the output is on after a run that ended as {ending}"
    faults = [one for one in record if one["event"] == "fault"]
    outages = [(f["time"], f["time"] + f["duration"]) for f in faults if f["kind"] in _OUTAGES]
    # Unreachable means broken for good, or cut off for nearly all the time allowed for trying.
    moments = [now - _RECONNECT * share / 10 for share in range(1, 10)]
    cut_off = all(any(start <= moment <= end for start, end in outages) for moment in moments)
    if not (cut_off or any(fault["kind"] in ("stuck", "impostor") for fault in faults)):
        yield "the output was left on although it could be reached"
    if driver in ("keysight-pv8900", "keysight-rp7900") and _is_on(later):
        yield "the watchdog did not switch off"


def _made_up(own: list[Entry], record: list[Entry], run: Any, name: str) -> Iterator[str]:
    """Each row must be what was sent at its moment, beside the curve that really ran."""
    zero = next((one["time"] for one in record if one["event"] == "switch"), 0.0)
    sent, p_mp = defaultdict(set), 0.0
    for entry in own:
        p_mp = entry["p_mp"] if entry["event"] == "curve" else p_mp
        if entry["event"] == "measured" and entry["output"] == 1:
            sent[round(entry["time"] - zero, 4)].add((entry["quantity"], entry["value"], p_mp))
    follows = run.setup.channels[name].shaping.rules.mode == "follow"
    for row in run.samples(name).itertuples():
        then = sent[round(row.bench_time, 4)]
        for quantity, value in (("voltage", row.dc_voltage), ("current", row.dc_current)):
            peaks = [peak for *what, peak in then if what == [quantity, value]]
            if not peaks:
                yield f"the {quantity} at {row.bench_time:g} s was never sent"
                return
        if not follows and min(abs(peak / row.p_mp - 1) for peak in peaks) > 1e-3:
            yield f"the curve logged at {row.bench_time:g} s was not the one that ran"
            return


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=3)
    given = parser.parse_args()
    seeds, endings, wrong = range(given.first, given.first + given.runs), Counter[str](), 0
    with ProcessPoolExecutor(given.jobs) as pool:
        for seed, (ending, wrongs) in zip(seeds, pool.map(trial, seeds), strict=True):
            endings[ending] += 1
            wrong += bool(wrongs)
            for text in wrongs:
                print(f"seed {seed}, {ending}: {text}", flush=True)
    print(f"{given.runs} runs: {dict(endings)}. Runs that broke a promise: {wrong}.")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
