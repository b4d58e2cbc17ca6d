"""The result of a calibration: what was fitted, how well it does, and what was left out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pvemu.analysis.calibration import LOSSES, Observations
from pvemu.analysis.episodes import Episode, episodes_of
from pvemu.analysis.filters import ELECTRICAL, Screening
from pvemu.analysis.intervals import Mask
from pvemu.analysis.report.blocks import number
from pvemu.analysis.row_faults import Evidence, Faults
from pvemu.analysis.scores import Pairs, Score, score
from pvemu.inputs.bench import Bench
from pvemu.inputs.learnt_spec import LearntSpec
from pvemu.inputs.series import Series
from pvemu.inputs.timeseries.rows import readable
from pvemu.model.array import Array
from pvemu.model.circuit import Floats


@dataclass(frozen=True, eq=False)
class ChannelCalibration:
    """One channel's array as it was given and as it is fitted, and the rows behind both.

    `before` and `after` are the two models' values in each row. `held_out` has the values from
    cross-validation, if the score comes from that. The losses are fitted to the rows `used`.
    """

    given: Array
    fitted: Array
    seen: Observations
    screening: Screening
    learnt: LearntSpec | None
    evidence: Evidence
    faults: Faults
    used: Mask
    before: Mapping[str, Floats]
    after: Mapping[str, Floats]
    held_out: Mapping[str, Floats] | None

    def modelled(self, period: str, *, calibrated: bool) -> Mapping[str, Floats]:
        """The values that count in the period called `fit` or `score`."""
        if not calibrated:
            return self.before
        return self.held_out if self.held_out and period == "score" else self.after


@dataclass(frozen=True, eq=False)
class Calibration:
    """The new bench, and the log's rows in the periods `fit` and `score`.

    If the score is `cross_validated`, both periods have the same rows.
    """

    bench: Bench
    log: Series
    channels: dict[str, ChannelCalibration]
    periods: dict[str, Mask]
    warnings: tuple[str, ...]

    @property
    def cross_validated(self) -> bool:
        return any(one.held_out for one in self.channels.values())

    @cached_property
    def episodes(self) -> tuple[Episode, ...]:
        """What went wrong in the field, in order of time."""
        found = {name: (one.evidence, one.faults) for name, one in self.channels.items()}
        return episodes_of(self.log, found)

    def score(
        self, name: str, *, calibrated: bool, channel: str | None = None, episodes: bool = True
    ) -> Score:
        """The errors in the period called `fit` or `score`, with its `episodes` or without."""
        chosen = [self.channels[channel]] if channel else list(self.channels.values())
        pairs = (
            Pairs(
                one.modelled(name, calibrated=calibrated),
                one.seen.field,
                one.screening.kept & self.periods[name] & (one.faults.sound | episodes),
            )
            for one in chosen
        )
        return score(pairs, chosen[0].seen.seconds)

    def method(self, channel: str | None = None) -> list[str]:
        """Which rows were fitted and which were scored, in sentences."""
        chosen = [self.channels[channel]] if channel else self.channels.values()
        fit, scored = self.periods["fit"], self.periods["score"]
        left_out = int(np.sum(fit & ~np.all([one.used for one in chosen], axis=0)))
        fitted = f"Fitted on {fit.sum() - left_out} rows, {self._period(fit)}."
        fitted += f" {left_out} more lie in episodes." if left_out else ""
        if self.cross_validated:
            return [
                fitted,
                f"Scored on {scored.sum()} rows, each by a fit that did not use that row.",
            ]
        return [
            fitted,
            f"Scored on {scored.sum()} other rows, {self._period(scored)}.",
        ]

    def score_table(self, channel: str | None = None) -> list[tuple[str, ...]]:
        """The errors for print, under a row of headings."""
        table: list[tuple[str, ...]] = [
            ("", "Rows", "Voltage nRMSE", "Current nRMSE", "Power nRMSE", "Energy error")
        ]
        scored = "Cross-validated" if self.cross_validated else "Scored"
        for name, title in (("fit", "Fitted"), ("score", scored)):
            before, after, sound = (
                self.score(name, calibrated=calibrated, channel=channel, episodes=episodes)
                for calibrated, episodes in ((False, True), (True, True), (True, False))
            )
            lines = {"before": before, "after": after}
            if sound.samples < after.samples:
                lines["after, without episodes"] = sound
            if name == "score" and self.cross_validated:
                del lines["before"]
            for state, one in lines.items():
                errors = [number(one.errors(role).nrmse_pct, 2, "%") for role in ELECTRICAL]
                energy = number(one.energy_error_pct, 2, "%", signed=True)
                table.append((f"{title}, {state}", str(one.samples), *errors, energy))
        return table

    def summary(self) -> dict[str, Any]:
        """The losses and the errors as plain values. With several arrays, see `channels`."""
        channels = {
            name: {key: getattr(one.fitted, key) for key in LOSSES}
            | {"module_resistance": one.fitted.module.parameters.get("r_s")}
            | {"module_file": self._module_file(name), "rows_fitted": int(one.used.sum())}
            | {"learnt": one.learnt and one.learnt.model_dump(mode="json")}
            | {"filtered": one.screening.counts(), **self._figures(name)}
            for name, one in self.channels.items()
        }
        whole = next(iter(channels.values())) if len(channels) == 1 else self._figures(None)
        whole = whole | {"cross_validated": self.cross_validated}
        return {**whole, "warnings": list(self.warnings), "channels": channels}

    def _ends(self, rows: Mask) -> tuple[str, str]:
        return self.log.iso(self.log.start[rows][0]), self.log.iso(self.log.end[rows][-1])

    def _period(self, rows: Mask) -> str:
        return " to ".join(map(readable, self._ends(rows)))

    def _module_file(self, channel: str) -> str | None:
        one, spec = self.channels[channel], self.bench.channels[channel].module
        return spec.file if spec and one.fitted.module is not one.given.module else None

    def _figures(self, channel: str | None) -> dict[str, Any]:
        def scores(name: str, episodes: bool) -> dict[str, Any]:
            return {
                state: self.score(
                    name, calibrated=state == "after", channel=channel, episodes=episodes
                ).summary()
                for state in ("before", "after")
            }

        periods = {
            name: {
                **dict(zip(("start", "end"), self._ends(rows), strict=True)),
                **scores(name, episodes=True),
                "without_episodes": scores(name, episodes=False),
            }
            for name, rows in self.periods.items()
        }
        own = [one.summary() for one in self.episodes if channel in (None, one.channel)]
        return {**periods, "episodes": own}
