"""Two runs side by side: their rows paired, and what differs between their benches."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import RowScore
from pvemu.errors import InputError
from pvemu.programmes.programme import Track

# Points of efficiency. Below this, a difference is not marked.
NOTABLE = 0.1


@dataclass(frozen=True)
class Pair:
    """One row in both runs, or in one. A change beyond `margin` points is marked."""

    baseline: RowScore | None
    run: RowScore | None
    margin: float

    @property
    def either(self) -> RowScore:
        found = self.run or self.baseline
        assert found is not None
        return found

    def change(self, quantity: str = "mppt_efficiency_pct") -> float | None:
        """The run's figure less the baseline's, where both played the row to its end."""
        before, after = (
            getattr(one, quantity) if one and one.state == "done" else None
            for one in (self.baseline, self.run)
        )
        return None if before is None or after is None else after - before

    @property
    def mark(self) -> str:
        change = self.change()
        if change is None or abs(change) <= self.margin:
            return ""
        return "better" if change > 0 else "worse"


def pair_rows(baseline: ScoredRun, run: ScoredRun) -> list[Pair]:
    """Rows are the same if their group and name are.

    One instrument's readback error is the same in both runs, and cancels. That of two does not, so
    their uncertainties widen the margin.
    """
    before, after = _by_name(baseline), _by_name(run)
    if not before.keys() & after.keys():
        raise InputError(
            f"{run.path} ({run.programme.name}) and the baseline {baseline.path} "
            f"({baseline.programme.name}) have no row in common. Compare two runs of one test."
        )
    one_instrument = _instruments(baseline) == _instruments(run)
    pairs = []
    for key in before | after:
        rows = before.get(key), after.get(key)
        apart = 0.0 if one_instrument else sum(one.uncertainty_pct or 0 for one in rows if one)
        pairs.append(Pair(*rows, max(NOTABLE, apart)))
    return sorted(pairs, key=lambda pair: pair.either.plan.number)


def bench_differences(baseline: ScoredRun, run: ScoredRun) -> list[tuple[str, str, str]]:
    """What differs besides the device's model, serial and firmware, with both its values."""
    before, after = dict(_bench_facts(baseline)), dict(_bench_facts(run))
    return [
        (key, before.get(key, "None"), after.get(key, "None"))
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _by_name(run: ScoredRun) -> dict[tuple[str, str, int], RowScore]:
    """Rows of one name are told apart by their number."""
    names = [(row.plan.group, row.plan.name) for row in run.scores.rows]
    return {
        (*name, row.plan.number if names.count(name) > 1 else 0): row
        for name, row in zip(names, run.scores.rows, strict=True)
    }


def _instruments(run: ScoredRun) -> list[Any]:
    return [(one.identity, one.source.output) for one in run.setup.channels.values()]


def _bench_facts(run: ScoredRun) -> Iterator[tuple[str, str]]:
    programme, pace = run.programme, run.setup.pace
    yield "Test", programme.name
    yield "Its file (SHA-256)", programme.origin.sha256[:12]
    yield "Departures from it", " ".join(programme.test.departures) or "None"
    yield "Length", f"{programme.duration:.10g} s"
    yield "Tables a second", f"{pace.update_rate:g}"
    yield "Samples a second", f"{pace.sample_rate:g}"
    yield "Speed", f"{pace.speed:g}"
    yield "pvemu", run.version
    for name, one in run.setup.channels.items():
        ratings = {key: value for key, value in one.inverter.items() if key[:2] in ("p_", "v_")}
        facts = {
            "Instrument": one.identity.text,
            "Driver": f"{one.source.driver}, output {one.source.output}",
            "Tables": f"{one.shaping.rules.mode}, {one.shaping.points} points",
            "Current scale": f"{one.shaping.current_scale:g}",
            "Inverter's ratings": ", ".join(f"{key} = {value:g}" for key, value in ratings.items()),
            "Curves": _curves(programme.test.curves.get(name), programme.tracks[name]),
        }
        for key, value in facts.items():
            yield (f"{key} ({name})" if len(run.channels) > 1 else key), value or "None"
    for name, meter in run.setup.meters.items():
        yield f"Meter {name}", f"{meter.identity.text}: {', '.join(meter.queries)}"


def _curves(kind: str | None, track: Track) -> str:
    """Their kind, and a mark that differs with any generator or shade."""
    scenes = [[one.generator.to_data(), one.shade and one.shade.to_data()] for one in track.scenes]
    # A fit may differ in its last digits between computers.
    rounded = json.loads(json.dumps(scenes), parse_float=lambda text: f"{float(text):.5g}")
    mark = hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:6]
    key = track.scenes[0].generator.tables(1000.0, 25.0).key_points()
    return f"{kind or 'The array'}, first {key.p_mp[0]:.5g} W at {key.v_mp[0]:.4g} V (mark {mark})"
