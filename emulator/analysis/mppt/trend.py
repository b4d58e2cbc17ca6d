"""Each figure of a test over firmware builds, and whether the newest build has fallen behind."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvemu.analysis.mppt.baseline import bench_differences
from pvemu.analysis.mppt.findings import FIGURES
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import QUANTITIES
from pvemu.analysis.mppt.verdict import PLAIN_SUPPLY
from pvemu.analysis.mppt.weights import WAYS
from pvemu.programmes.programme import Programme
from pvemu.programmes.sequence_steps import ranges

_WORDS = dict(
    zip(QUANTITIES, ("MPPT efficiency", "Conversion efficiency", "Total efficiency"), strict=True)
)
# What may differ between builds. The played values are compared in place of the test's file.
_NO_BEARING = ("pvemu", "Its file (SHA-256)", "Test", "Samples a second")


class Figure(NamedTuple):
    """Figures with one `chart` are drawn together. Those that are `judged` are in %."""

    chart: str
    line: str
    unit: str = "%"
    judged: bool = True
    full_name: str = ""

    @property
    def name(self) -> str:
        return self.full_name or ", ".join(filter(None, (self.chart, self.line)))


@dataclass(frozen=True)
class Build:
    """One run. With a `flag`, it cannot be compared, and the flag says why."""

    run: ScoredRun
    firmware: str
    device: str
    values: dict[Figure, float]
    flag: str = ""

    @property
    def label(self) -> str:
        return self.firmware or f"{datetime.fromtimestamp(self.run.start_time, UTC):%m-%d %H:%M}"


class Drop(NamedTuple):
    """How many points the newest build lies below the best earlier one."""

    figure: Figure
    best: Build
    points: float

    def exceeds(self, max_drop: float | None) -> bool:
        return max_drop is not None and self.points > max_drop + 1e-9


@dataclass(frozen=True)
class History:
    """The runs of one test, the oldest first."""

    title: str
    builds: tuple[Build, ...]

    @property
    def figures(self) -> list[Figure]:
        return list(dict.fromkeys(key for one in reversed(self.builds) for key in one.values))

    @property
    def drops(self) -> list[Drop]:
        """For each figure that can be judged. Empty if the newest run cannot be compared."""
        *earlier, newest = self.builds
        found = []
        for figure, value in {} if newest.flag else newest.values.items():
            known = [one for one in earlier if not one.flag and figure in one.values]
            if figure.judged and known:
                best = max(known, key=lambda one: one.values[figure])
                found.append(Drop(figure, best, best.values[figure] - value))
        return found

    @property
    def lost(self) -> list[Figure]:
        """The figures that the last build before the newest had, and that the newest lacks."""
        *earlier, newest = self.builds
        before = next((one.values for one in reversed(earlier) if not one.flag), {})
        return [one for one in before if one.judged and one not in newest.values]


@dataclass(frozen=True)
class Trend:
    """`skipped` are the runs under hand control, which have no figures."""

    histories: tuple[History, ...]
    max_drop: float | None = None
    skipped: tuple[Path, ...] = ()

    @property
    def falls(self) -> list[tuple[History, Drop]]:
        """The drops beyond `max_drop`, the largest first."""
        limit = self.max_drop
        found = ((one, drop) for one in self.histories for drop in one.drops if drop.exceeds(limit))
        return sorted(found, key=lambda pair: -pair[1].points)

    @property
    def doubts(self) -> list[str]:
        """Why there is no verdict. A test that is new does not keep the others from theirs."""
        newest = max(self.histories, key=lambda one: one.builds[-1].run.start_time)
        found = []
        for one in self.histories:
            last = one.builds[-1]
            if not one.drops and (len(one.builds) > 1 or one is newest):
                cause = last.flag or "No earlier run can be compared with it."
                found.append(f"The newest run of {one.title} is {last.run.path}. {cause}")
            elif one.drops and one.lost:
                found.append(f"{last.run.path} lacks a figure of earlier runs: {one.lost[0].name}.")
        return found

    @property
    def passed(self) -> bool | None:
        """None without `max_drop`, and where the newest run cannot be compared."""
        if self.falls:
            return False
        return None if self.max_drop is None or self.doubts else True

    @property
    def verdict(self) -> str:
        if self.max_drop is None:
            return "No largest drop was set, so there is no verdict."
        if falls := self.falls:
            history, (figure, best, points) = falls[0]
            newest, more = history.builds[-1], len(falls) - 1
            return (
                f"Failed in {history.title}. {figure.name}: {newest.values[figure]:.3f} % with "
                f"build {newest.label}. That is {points:.3f} points below build {best.label}, and "
                f"{self.max_drop:g} are allowed."
            ) + f" {more} more figure{'s' * (more > 1)} fell too far." * bool(more)
        if self.doubts:
            return f"No verdict. {' '.join(self.doubts)}"
        return f"Passed: no figure is more than {self.max_drop:g} points below its best."

    def summary(self) -> dict[str, Any]:
        """What `pvemu trend --json` prints."""
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "max_drop": self.max_drop,
            "tests": [_summary(one) for one in self.histories],
            "skipped": [str(one) for one in self.skipped],
        }


def trend_of(paths: Iterable[Path], max_drop: float | None) -> Trend:
    """Runs are sorted by their start, and by the test and rows or the weather that they played."""
    groups: dict[Any, list[Build]] = {}
    titles, skipped = {}, []
    for run in sorted(map(ScoredRun, paths), key=lambda one: one.start_time):
        programme = run.programme
        if programme.kind == "manual":
            skipped.append(run.path)
            continue
        # Another object is kept, so that the samples of hundreds of runs do not stay in memory.
        build = Build(
            ScoredRun(run.path),
            str(run.inverter.get("firmware", "")),
            run.device,
            {key: value for key, value in _figures(run) if value is not None},
            _unsound(run),
        )
        rows = tuple(one.number for one in programme.test.rows)
        key = (run.title, rows or (programme.origin.start, programme.duration))
        chosen = programme.test.choices.get("rows")
        titles[key] = f"{run.title}, rows {ranges(list(rows))}" if chosen else run.title
        groups.setdefault(key, []).append(build)
    histories = (History(titles[key], _flagged(builds)) for key, builds in groups.items())
    return Trend(tuple(histories), max_drop, tuple(skipped))


def _figures(run: ScoredRun) -> Iterator[tuple[Figure, float | None]]:
    if run.status != "completed":
        return
    whole, scores = run.summary(), run.scores
    yield Figure("MPPT efficiency of the whole run", ""), whole["mppt_efficiency_pct"]
    if not run.programme.test.rows and whole["available_energy_wh"]:
        # Weather leaves stops out of its MPPT efficiency. A test has them in it.
        lost = whole["outage_loss_wh"] + whole["start_up_loss_wh"]
        kept = 100 * (1 - lost / whole["available_energy_wh"])
        yield Figure("Energy that was not lost in stops", ""), kept
    for name, own in whole["channels"].items() if len(run.channels) > 1 else ():
        yield Figure("MPPT efficiency by input", name), own["mppt_efficiency_pct"]
    for quantity, words in _WORDS.items():
        for group in scores.groups if run.programme.test.rows else ():
            for way in group.ways:
                line = ", ".join(filter(None, (group.name, WAYS[way])))
                yield Figure(words, line), group.figure(quantity, way)
        for row in scores.rows if len(scores.rows) > 1 or quantity != QUANTITIES[0] else ():
            chart = f"{words} of each row" + f" ({row.plan.group})" * bool(row.plan.group)
            value = getattr(row, quantity) if row.state == "done" else None
            name = f"{words} of row {row.plan.number} ({row.plan.label})"
            yield Figure(chart, f"{row.plan.number}: {row.plan.name}", full_name=name), value
    for row in scores.rows:
        for key, finding in row.findings.items():
            about = FIGURES[key]
            yield Figure(about.label, f"row {row.plan.number}", about.unit, False), finding.value
    if scores.shade.searches:
        yield Figure("Global peaks found", ""), scores.shade.found_pct
        yield Figure("Time to find the peak", "", "s", False), scores.shade.find_time
    yield Figure("Drop-outs", "", "", False), whole["dropouts"]


def _unsound(run: ScoredRun) -> str:
    if run.status != "completed":
        return f"It was not played to its end: its status is {run.status}."
    if run.setup.has_plain_supply:
        return PLAIN_SUPPLY
    # A limit that could not be decided casts no doubt on the figures.
    return run.verdict.reason * (run.verdict.withheld and not run.verdict.checks)


def _flagged(builds: list[Build]) -> tuple[Build, ...]:
    """Each run is held against the newest sound one."""
    reference = next((one for one in reversed(builds) if not one.flag), builds[-1])
    if len(builds) == 1:
        return (replace(reference, flag=reference.flag or "It is the only run of its test."),)
    return tuple(
        one if one.flag or one is reference else replace(one, flag=_differences(one, reference))
        for one in builds
    )


def _differences(build: Build, reference: Build) -> str:
    run, other = build.run, reference.run
    # The inverter's own identity has its firmware in it.
    meters = (*run.setup.meters.items(), *other.setup.meters.items())
    ignored = {*_NO_BEARING, *(f"Meter {name}" for name, one in meters if one.telemetry)}
    found = [one for one in bench_differences(run, other) if one[0] not in ignored]
    models = [next(iter(one.setup.channels.values())).inverter.get("model") for one in (run, other)]
    if all(models) and models[0] != models[1]:
        found.insert(0, ("Inverter", str(models[0]), str(models[1])))
    texts = [f"{key}: {own}, against {theirs}." for key, own, theirs in found[:3]]
    if not (texts or _plays_the_same(run.programme, other.programme)):
        texts = ["It played other irradiances, temperatures or times."]
    return f"It differs from {other.path}. {' '.join(texts)}" if texts else ""


def _plays_the_same(first: Programme, second: Programme) -> bool:
    def values(programme: Programme) -> list[Any]:
        tracks = programme.tracks.values()
        traces = [trace for one in tracks for trace in (one.irradiance, one.cell_temperature)]
        steps = [(one.start, one.end, one.scored) for one in programme.segments]
        return [np.array(steps), *(np.array([one.time, one.value]) for one in traces)]

    pairs = zip(values(first), values(second), strict=False)
    return all(a.shape == b.shape and np.allclose(a, b, 1e-6, 1e-6) for a, b in pairs)


def _summary(history: History) -> dict[str, Any]:
    drops = {one.figure: one for one in history.drops}
    runs = [
        {
            "file": str(one.run.path),
            "firmware": one.firmware or None,
            "start_time": one.run.start_time,
            "comparable": not one.flag,
            "flag": one.flag or None,
        }
        for one in history.builds
    ]
    figures = [
        {
            "name": figure.name,
            "unit": figure.unit,
            "values": [one.values.get(figure) for one in history.builds],
            "best_earlier": drop.best.values[figure] if (drop := drops.get(figure)) else None,
            "drop_points": drop.points if drop else None,
        }
        for figure in history.figures
    ]
    return {"test": history.title, "runs": runs, "figures": figures}
