"""A run's efficiencies, row by row and for each group of rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pvemu.analysis.mppt.conversion import Metering, Wiring, mean_powers, meterings, wiring_of
from pvemu.analysis.mppt.findings import FIGURES, Finding
from pvemu.analysis.mppt.measures import measure
from pvemu.analysis.mppt.running import Input, PlayedRow
from pvemu.analysis.mppt.shading import ShadeScore, shade_score
from pvemu.analysis.mppt.uncertainty import energy_error, meter_error
from pvemu.analysis.mppt.weights import WEIGHTS, weighted
from pvemu.errors import InputError, suggestion
from pvemu.model.standard import StandardGenerator
from pvemu.scoring.evidence import Evidence, Log, examine
from pvemu.scoring.ledger import Account, Cause, booked
from pvemu.scoring.rows import (
    RowPlan,
    Samples,
    by_row,
    common_voltage,
    played_channels,
    row_plans,
)
from pvemu.scoring.run import Run

# With less than this share of its energy below the power limit, a row has no MPPT efficiency.
_LEAST_FREE = 0.05
# Trackers on equal curves stand within this share of each other, in their steps around the MPP.
_AROUND_ONE_MPP = 0.03
_MEANS = ("v_mp", "p_mp", "dc_voltage", "dc_power", "ac_power")
QUANTITIES = ("mppt_efficiency_pct", "conversion_efficiency_pct", "total_efficiency_pct")


class Voltages(NamedTuple):
    """One input's in one row: the nominal MPP voltage, the mean one, and the mean measured."""

    nominal: float
    v_mp: float
    dc_voltage: float


@dataclass(frozen=True)
class RowScore:
    """`state` is pending, partial, done, gaps (the `evidence` is spoilt) or off (this input).

    `p_mp` is the mean of the loaded curves. The uncertainty is in points. `powers` are the AC and
    DC watts behind the conversion efficiency. `findings` are those of the row's `measure`.
    """

    plan: RowPlan
    state: str
    seconds: float
    account: Account
    voltages: tuple[Voltages, ...]
    p_mp: float | None
    uncertainty_pct: float | None
    powers: tuple[float, float] | None
    shade: ShadeScore
    evidence: Evidence
    # Whether the conversion efficiency rests on the readback of a source that draws our tables.
    dc_from_readback: bool
    findings: Mapping[str, Finding] = field(default_factory=dict)

    @property
    def v_mp(self) -> float | None:
        """The mean of the loaded curves. None if the inputs' voltages differ."""
        return common_voltage([one.v_mp for one in self.voltages])

    @property
    def dc_voltage(self) -> float | None:
        """The mean that was measured. None if the inputs' voltages differ."""
        measured = [one.dc_voltage for one in self.voltages]
        return common_voltage(measured, _AROUND_ONE_MPP) if self.v_mp else None

    @property
    def dc_power(self) -> float | None:
        if self.powers:
            return self.powers[1]
        return 3600 * self.account.delivered / self.seconds if self.seconds else None

    @property
    def ac_power(self) -> float | None:
        return self.powers[0] if self.powers else None

    @property
    def at_limit(self) -> bool:
        """Whether the inverter was limiting all through, so that there is no tracking to judge."""
        account = self.account
        return (
            account.limited.seconds > 0
            and account.scored.available < _LEAST_FREE * account.available
        )

    @property
    def mppt_efficiency_pct(self) -> float | None:
        is_scored = self.plan.scores_efficiency and not self.at_limit
        return self.account.mppt_efficiency_pct if is_scored else None

    @property
    def voltage_efficiency_pct(self) -> float | None:
        """The MPPT efficiency from the measured voltage alone, on the curves that were meant."""
        return self.mppt_efficiency_pct and self.account.by_voltage.efficiency_pct

    def alternatives(self, quantity: str) -> tuple[float, ...]:
        """What else one of `QUANTITIES` may truly be: by the voltage alone, and at the worst and
        the best that the missing samples allow."""
        value, mppt = getattr(self, quantity), self.mppt_efficiency_pct
        if not (value and mppt):
            return (value,) * 3
        ratio, missing = (self.voltage_efficiency_pct or mppt) / mppt, self.evidence.missing
        if quantity == "conversion_efficiency_pct":
            return value / ratio if self.dc_from_readback else value, value, value
        if quantity == "total_efficiency_pct" and self.dc_from_readback:
            # The DC power cancels, and with it any error of its reading.
            ratio = 1.0
        lowest = value * (1 - missing)
        return value * ratio, lowest, lowest + missing * 100 * value / mppt

    @property
    def conversion_efficiency_pct(self) -> float | None:
        if not (self.plan.scores_efficiency and self.powers and self.powers[1] > 0):
            return None
        return 100 * self.powers[0] / self.powers[1]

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
            "power_pct": plan.power_pct,
            "capped": plan.capped_to_pct is not None,
            "capped_to_pct": plan.capped_to_pct,
            **{key: getattr(self, key) for key in _MEANS},
            "dc_energy_wh": self.account.delivered,
            "available_energy_wh": self.account.available,
            "scored_dc_energy_wh": self.account.scored.delivered,
            "scored_available_energy_wh": self.account.scored.available,
            "power_limit_s": self.account.limited.seconds,
            "at_power_limit": self.at_limit,
            **{key: getattr(self, key) for key in (*QUANTITIES, "uncertainty_pct")},
            "voltage_efficiency_pct": self.voltage_efficiency_pct,
            "fault": self.evidence.fault or None,
            **{key: one.value for key, one in self.findings.items()},
            **({"remark": self.remark} if self.findings else {}),
            **({"shading": self.shade.figures()} if self.shade.seconds else {}),
        }

    @property
    def remark(self) -> str:
        return " ".join(dict.fromkeys(one.remark for one in self.findings.values() if one.remark))


@dataclass(frozen=True)
class Group:
    """Rows that are summed up together, in each of `ways`: their mean, or by the weights."""

    name: str
    rows: Sequence[RowScore]
    ways: tuple[str, ...]

    @property
    def voltages(self) -> list[float]:
        """The nominal MPP voltage of all rows, or one for each input. Empty if the rows differ."""
        own = {tuple(one.nominal for one in row.voltages) for row in self.rows if row.voltages}
        if not own or any(common_voltage(one) is None for one in zip(*own, strict=False)):
            return []
        first = list(min(own))
        return first[:1] if common_voltage(first) else first

    def figure(self, quantity: str, way: str | None = None) -> float | None:
        """By the first of `ways` unless told. None until every row that it needs is done.

        A row at the power limit counts only towards the conversion efficiency.
        """
        rows = self._rows_for(quantity)
        values = [getattr(row, quantity) if row.state == "done" else None for row in rows]
        return self._sum_up(rows, values, way)

    def finding(self, quantity: str, way: str | None = None) -> Finding:
        """`figure`, with what else it may truly be."""
        if (value := self.figure(quantity, way)) is None:
            return Finding(unsure=True)
        rows = self._rows_for(quantity)
        columns = zip(*(row.alternatives(quantity) for row in rows), strict=True)
        others = (self._sum_up(rows, list(values), way) for values in columns)
        return Finding(value, others=tuple(other for other in others if other is not None))

    def _rows_for(self, quantity: str) -> list[RowScore]:
        return [row for row in self.rows if not row.at_limit or quantity == QUANTITIES[1]]

    def _sum_up(self, rows: list[RowScore], values: list[Any], way: str | None) -> float | None:
        if (way := way or self.ways[0]) == "mean":
            return None if None in values or not values else float(np.mean(values))
        levels: dict[float | None, list[Any]] = {}
        for row, value in zip(rows, values, strict=True):
            levels.setdefault(row.plan.power_pct, []).append(value)
        means = {key: None if None in own else float(np.mean(own)) for key, own in levels.items()}
        return weighted(way, means)

    def figures(self) -> dict[str, Any]:
        keys = (*QUANTITIES, "uncertainty_pct")
        volts = self.voltages
        return {"name": self.name, "voltage": volts[0] if len(volts) == 1 else None} | {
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
            "thresholds": [
                {"row": row.plan.number, "key": key, "unit": FIGURES[key].unit} | one.figures()
                for row in self.rows
                for key, one in row.findings.items()
            ],
            **({"shading": self.shade.figures()} if self.shade.seconds else {}),
        }


class Scorer:
    """A run's samples, read once and sorted into its rows. The run need not have ended."""

    def __init__(self, run: Run) -> None:
        self.run, self.plans = run, row_plans(run.programme)
        self.channels = played_channels(run.programme)
        self._scores: dict[str | None, Scores] = {}
        logged = {name: booked(run, name) for name in run.channels}
        self.samples = {name: by_row(samples, self.plans) for name, samples in logged.items()}
        frames = {name: run.meter_samples(name) for name in run.meters}
        read = {
            name: {key: frame[key].to_numpy() for key in frame} for name, frame in frames.items()
        }
        self._meters = {name: by_row(readings, self.plans) for name, readings in read.items()}
        self._reached = _reached(run, logged)
        log = Log(logged, read, [event for event in run.events() if event.kind == "pause"])
        self._evidence = [
            examine(plan, log, run.setup, run.programme)
            if plan.end <= self._reached
            else Evidence()
            for plan in self.plans
        ]

    def scores(self, channel: str | None = None) -> Scores:
        """Those of one channel, or of all together."""
        if channel not in (None, *self.run.channels):
            hint = suggestion(str(channel), self.run.channels)
            raise InputError(f"{self.run.path} has no channel {channel}. {hint}", "channel")
        if channel not in self._scores:
            self._scores[channel] = self._score(self.channels if channel is None else (channel,))
        return self._scores[channel]

    def _score(self, channels: tuple[str, ...]) -> Scores:
        run = self.run
        chain = meterings(wiring_of(run.setup), channels, run.channels, self.channels)
        rows = [self._row(index, channels, chain) for index in range(len(self.plans))]
        rows = self._with_findings(rows, channels)
        scored = [
            row for row in rows if row.plan.scores_efficiency and self._on(row.plan, channels)
        ]
        ways = tuple(WEIGHTS) if run.programme.test.scoring == "weighted" else ("mean",)
        groups = [
            Group(name, [row for row in scored if row.plan.group == name], ways)
            for name in dict.fromkeys(row.plan.group for row in scored)
        ]
        return Scores(rows, groups, chain)

    def _row(self, index: int, channels: tuple[str, ...], chain: list[Metering]) -> RowScore:
        plan, setups = self.plans[index], self.run.setup.channels
        own = {name: self.samples[name][index] for name in channels}
        parts, shade, errors = list[Account](), ShadeScore(), []
        for name, samples in own.items():
            parts.append(Account.of(samples))
            free = samples["cause"] == Cause.SCORED
            counted = {key: samples[key][free] for key in ("dc_voltage", "dc_current", "interval")}
            meter = self.run.setup.meters.get(setups[name].energy_from or "")
            if meter and not meter.is_counter:
                errors.append(meter_error(samples, free, meter.accuracy_pct))
            else:
                errors.append(energy_error(counted, setups[name].accuracy))
            shade += shade_score(
                self.run.programme, name, setups[name], plan, samples, self._reached
            )
        account = sum(parts, Account())
        on = {name: own[name] for name in self._on(plan, channels)}
        seconds = min((float(one["interval"].sum()) for one in on.values()), default=0.0)
        stated = [one for one in errors if one is not None]
        certain = len(stated) == len(errors) and account.scored.available > 0
        seen = {name: one for name, one in on.items() if np.isfinite(one["p_mp"]).any()}
        meters = {name: rows[index] for name, rows in self._meters.items()}
        return RowScore(
            plan,
            self._state(index, seconds) if on else "off",
            seconds,
            account,
            tuple(self._voltages(plan, name, one) for name, one in seen.items()),
            sum(float(np.nanmean(one["p_mp"])) for one in seen.values()) if seen else None,
            100 * sum(stated) / account.scored.available if certain else None,
            mean_powers(chain, own, meters),
            shade,
            self._evidence[index],
            all(link.dc is None for link in chain)
            and all(setups[name].is_read_back_on_tables for name in channels),
        )

    def _on(self, plan: RowPlan, channels: tuple[str, ...]) -> list[str]:
        return [name for name in plan.channels_on(self.run.programme) if name in channels]

    def _voltages(self, plan: RowPlan, channel: str, samples: Samples) -> Voltages:
        v_mp, measured = (float(np.nanmean(samples[key])) for key in ("v_mp", "dc_voltage"))
        scene = self.run.programme.tracks[channel].scene_at(plan.start)
        if isinstance(scene.generator, StandardGenerator):
            return Voltages(scene.generator.v_mpp, v_mp, measured)
        nominal = scene.generator.tables(1000.0, 25.0, 3).key_points().v_mp[0]
        return Voltages(float(nominal), v_mp, measured)

    def feed_in_meters(self, channels: tuple[str, ...]) -> list[str]:
        """Those that read these channels' AC power: analysers, or else the inverter's telemetry."""
        run = self.run
        every = {name: Wiring([*m.queries], m.channel) for name, m in run.setup.meters.items()}
        chains = (
            meterings(w, channels, run.channels, self.channels)
            for w in (wiring_of(run.setup), every)
        )
        return [one.ac for one in next(filter(None, chains), [])]

    def _with_findings(self, rows: list[RowScore], channels: tuple[str, ...]) -> list[RowScore]:
        run, found, meters = self.run, list[RowScore](), self.feed_in_meters(channels)
        for index, row in enumerate(rows):
            inputs = {
                name: Input(
                    self.samples[name][index],
                    run.programme.tracks[name],
                    run.setup.channels[name].inverter.get("p_dc_rated"),
                    run.setup.channels[name].shaping.rules.mode == "table",
                )
                for name in self._on(row.plan, channels)
            }
            played = PlayedRow(row.plan, inputs, [self._meters[name][index] for name in meters])
            earlier = {key: one for each in found for key, one in each.findings.items()}
            found.append(replace(row, findings=measure(played, row.state == "done", earlier)))
        return found

    def _state(self, index: int, seconds: float) -> str:
        if self._reached < self.plans[index].end:
            return "partial" if seconds else "pending"
        return "gaps" if self._evidence[index].fault else "done"


def _reached(run: Run, channels: Mapping[str, Samples]) -> float:
    """The profile time up to which the rows have ended. A row that is played again has not."""
    if run.status == "completed":
        return math.inf
    pace, latest = run.setup.pace, [0.0]
    for samples in channels.values():
        latest += samples["profile_time"][samples["segment"] >= 0][-1:].tolist()
    return max(latest) + 1.5 * pace.speed / pace.sample_rate
