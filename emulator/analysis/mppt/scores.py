"""A run's efficiencies, row by row and for each group of rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvemu.analysis.mppt.conversion import Metering, conversion_pct, meterings, wiring_of
from pvemu.analysis.mppt.plan import RowPlan, Samples, by_row, row_plans
from pvemu.analysis.mppt.shading import ShadeScore, shade_score
from pvemu.analysis.mppt.uncertainty import energy_error, meter_error
from pvemu.analysis.mppt.weights import WEIGHTS, weighted
from pvemu.record.dc_energy import DcEnergy
from pvemu.record.run import Run
from pvemu.record.totals import Totals, at_power_limit

_KEYS = (
    *("bench_time", "profile_time", "irradiance", "dc_voltage", "dc_current", "dc_power"),
    *("p_mp", "v_mp", "curve_time", "interval", "segment"),
)
# A row that lacks more of its time than this, after a lost link, counts towards nothing.
_LEAST_COVER = 0.95
# An inverter that takes this share of the curve's maximum is running.
_RUNNING = 0.1
QUANTITIES = ("mppt_efficiency_pct", "conversion_efficiency_pct", "total_efficiency_pct")


@dataclass(frozen=True)
class RowScore:
    """`state` is pending, partial, done, or gaps for a row that ended with too few samples.

    `v_mp` and `p_mp` are the means of the loaded curves. The uncertainty is in points.
    """

    plan: RowPlan
    state: str
    seconds: float
    totals: Totals
    v_mp: float | None
    p_mp: float | None
    uncertainty_pct: float | None
    conversion_efficiency_pct: float | None
    shade: ShadeScore
    # W/m² at the first and last sample at which the inverter ran.
    running: tuple[float, float] | None

    @property
    def mppt_efficiency_pct(self) -> float | None:
        return self.totals.mppt_efficiency_pct

    @property
    def total_efficiency_pct(self) -> float | None:
        mppt, conversion = self.mppt_efficiency_pct, self.conversion_efficiency_pct
        return None if mppt is None or conversion is None else mppt * conversion / 100

    def figures(self) -> dict[str, Any]:
        plan = self.plan
        return {
            "row": plan.number,
            "group": plan.group,
            "name": plan.name,
            "state": self.state,
            "scored_s": self.seconds,
            "v_mp": self.v_mp,
            "p_mp": self.p_mp,
            "dc_energy_wh": self.totals.delivered,
            "available_energy_wh": self.totals.available,
            "power_limit_s": self.totals.limited_seconds,
            **{key: getattr(self, key) for key in (*QUANTITIES, "uncertainty_pct")},
            **({"shading": self.shade.figures()} if self.shade.seconds else {}),
        }


@dataclass(frozen=True)
class Group:
    """Rows that are summed up together, in each of `ways`: their mean, or by the weights."""

    name: str
    rows: Sequence[RowScore]
    ways: tuple[str, ...]

    def figure(self, quantity: str, way: str | None = None) -> float | None:
        """By the first of `ways` unless told. None until every row that it needs is done."""
        values: list[Any] = [
            getattr(row, quantity) if row.state == "done" else None for row in self.rows
        ]
        if (way := way or self.ways[0]) == "mean":
            return None if None in values else float(np.mean(values))
        levels: dict[float | None, list[Any]] = {}
        for row, value in zip(self.rows, values, strict=True):
            levels.setdefault(row.plan.power_pct, []).append(value)
        means = {key: None if None in own else float(np.mean(own)) for key, own in levels.items()}
        return weighted(way, means)

    def figures(self) -> dict[str, Any]:
        keys = (*QUANTITIES, "uncertainty_pct")
        return {"name": self.name} | {
            way: {key: self.figure(key, way) for key in keys} for way in self.ways
        }


@dataclass(frozen=True)
class Scores:
    """The result of one channel, or of the whole bench."""

    rows: Sequence[RowScore]
    groups: Sequence[Group]
    metering: Sequence[Metering]

    @property
    def shade(self) -> ShadeScore:
        return sum((row.shade for row in self.rows), ShadeScore())

    def figures(self) -> dict[str, Any]:
        return {
            "rows": [row.figures() for row in self.rows],
            "groups": [group.figures() for group in self.groups],
            **({"shading": self.shade.figures()} if self.shade.seconds else {}),
        }


class Scorer:
    """A run's samples, read once and sorted into its rows. The run need not have ended."""

    def __init__(self, run: Run) -> None:
        self.run, self.plans = run, row_plans(run.programme)
        self.samples: dict[str, list[Samples]] = {}
        self._position = 0.0
        for name in run.channels:
            samples = DcEnergy(run, name).apply(run.arrays(name, keys=_KEYS))
            self.samples[name] = by_row(samples, self.plans)
            self._position = max([self._position, *samples["profile_time"][-1:]])
        self._meters = {}
        for name in run.meters:
            frame = run.meter_samples(name)
            self._meters[name] = by_row({key: frame[key].to_numpy() for key in frame}, self.plans)

    def scores(self, channel: str | None = None) -> Scores:
        run = self.run
        channels = run.channels if channel is None else (channel,)
        chain = meterings(wiring_of(run.setup), channels, run.channels)
        rows = [self._row(index, channels, chain) for index in range(len(self.plans))]
        ways = tuple(WEIGHTS) if run.programme.test.scoring == "weighted" else ("mean",)
        groups = [
            Group(name, [row for row in rows if row.plan.group == name], ways)
            for name in dict.fromkeys(plan.group for plan in self.plans)
        ]
        return Scores(rows, groups, chain)

    def _row(self, index: int, channels: tuple[str, ...], chain: list[Metering]) -> RowScore:
        plan, setups = self.plans[index], self.run.setup.channels
        own = {name: self.samples[name][index] for name in channels}
        totals, shade, errors = Totals(), ShadeScore(), []
        for name, samples in own.items():
            rated = setups[name].inverter.get("p_dc_rated")
            known = np.isfinite(samples["p_mp"])
            totals += Totals.of(samples, known, rated)
            free = known & ~at_power_limit(samples["p_mp"], samples["dc_power"], rated)
            counted = {key: samples[key][free] for key in ("dc_voltage", "dc_current", "interval")}
            meter = self.run.setup.meters.get(setups[name].energy_from or "")
            if meter and not meter.is_counter:
                errors.append(meter_error(samples, free, meter.accuracy_pct))
            else:
                errors.append(energy_error(counted, setups[name].accuracy))
            shade += shade_score(self.run.programme, name, setups[name], plan, samples)
        seconds = min(float(one["interval"].sum()) for one in own.values())
        stated = [one for one in errors if one is not None]
        certain = len(stated) == len(errors) and totals.trackable > 0
        v_mp, p_mp = (_means(own.values(), key) for key in ("v_mp", "p_mp"))
        meters = {name: rows[index] for name, rows in self._meters.items()}
        return RowScore(
            plan,
            self._state(plan, seconds),
            seconds,
            totals,
            float(np.mean(v_mp)) if v_mp else None,
            sum(p_mp) if p_mp else None,
            100 * sum(stated) / totals.trackable if certain else None,
            conversion_pct(chain, own, meters),
            shade,
            _running(own[channels[0]]),
        )

    def _state(self, plan: RowPlan, seconds: float) -> str:
        pace = self.run.setup.pace
        slack = 1.5 / pace.sample_rate
        if self.run.status != "completed" and self._position + slack * pace.speed < plan.end:
            return "partial" if seconds else "pending"
        enough = seconds and seconds + slack >= _LEAST_COVER * plan.seconds / pace.speed
        return "done" if enough else "gaps"


def _means(channels: Iterable[Samples], key: str) -> list[float]:
    known = [one[key][np.isfinite(one[key])] for one in channels]
    return [float(values.mean()) for values in known if len(values)]


def _running(samples: Samples) -> tuple[float, float] | None:
    light = samples["irradiance"][samples["dc_power"] > _RUNNING * samples["p_mp"]]
    return (float(light[0]), float(light[-1])) if len(light) else None
