"""A run with its scores."""

import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from pvemu.analysis.mppt.conversion import conversion_instruments
from pvemu.analysis.mppt.scores import Group, Scorer, Scores
from pvemu.analysis.mppt.verdict import (
    BY_HAND_WORDS,
    Verdict,
    changed_by_hand,
    judge,
    judge_weather,
)
from pvemu.analysis.verification import VerifiedRun
from pvemu.errors import InputError
from pvemu.model.standard import StandardGenerator
from pvemu.outputs import PathLike
from pvemu.programmes.sequence_steps import ranges
from pvemu.programmes.verification import is_verification
from pvemu.scoring.evidence import REPLAY
from pvemu.scoring.run import Run

if TYPE_CHECKING:
    import pandas as pd

Runs = Run | PathLike | Sequence[Run | PathLike]
_TECHNOLOGIES = ("crystalline", "thin-film")


class JudgedRun(Run):
    """A weather run's file, with its verdict. It is judged once, as far as it has got by then."""

    @cached_property
    def verdict(self) -> Verdict:
        return judge_weather(self)

    @property
    def is_judged(self) -> bool:
        """Whether its verdict is worth stating: it is a test, has limits, or is in doubt."""
        return bool(self.programme.test.rows or self.verdict.checks or self.verdict.withheld)

    @property
    def passed(self) -> bool | None:
        """None without pass limits, before the end, and where the verdict is withheld."""
        return self.verdict.passed

    def summary(self) -> dict[str, Any]:
        """The figures that `pvemu run --json` prints."""
        return super().summary() | {
            "passed": self.passed,
            "verdict": self.verdict.reason,
            "checks": [check.figures() for check in self.verdict.checks],
        }


class ScoredRun(JudgedRun):
    """A test's run file. It is scored once, as far as it has got by then."""

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self)

    @cached_property
    def scores(self) -> Scores:
        """The whole bench's. `scorer.scores(channel)` gives one channel's."""
        return self.scorer.scores()

    @property
    def groups(self) -> Sequence[Group]:
        return self.scores.groups

    def results(self, channel: str | None = None) -> "pd.DataFrame":
        """A line for each of the test's rows, for all inputs together or for one."""
        import pandas as pd

        scores = self.scorer.scores(channel)
        return pd.json_normalize([row.figures() for row in scores.rows], sep="_")

    @property
    def title(self) -> str:
        """The test's name, with the choices that tell one run of it from another."""
        return ", ".join(filter(None, (self.programme.name, self.variant)))

    @property
    def variant(self) -> str:
        choices, track = self.programme.test.choices, self.programme.tracks[self.scorer.channels[0]]
        curves, parts = track.scenes[0].generator, []
        if isinstance(curves, StandardGenerator) and curves.technology in _TECHNOLOGIES:
            parts.append(curves.technology)
        if choices.get("generator") == "array":
            parts.append("the bench's array")
        if "voltage" in choices:
            parts.append(f"{choices['voltage']:g} V")
        if "channel" in choices:
            parts.append(f"input {choices['channel']}")
        if "shares" in choices:
            parts.append(f"shares {':'.join(f'{one:g}' for one in choices['shares'])}")
        return ", ".join(parts)

    @property
    def inverter(self) -> dict[str, Any]:
        """The bench file's [inverter], as the first input that was played has it."""
        return self.setup.channels[self.scorer.channels[0]].inverter

    @property
    def device(self) -> str:
        """The device under test in a line: the bench file's words, or else its own telemetry's."""
        words = {"model": "{}", "serial": "serial {}", "firmware": "firmware {}"}
        given = [form.format(self.inverter[k]) for k, form in words.items() if self.inverter.get(k)]
        own = [one.identity.text for one in self.setup.meters.values() if one.telemetry]
        return ", ".join(given or own[:1])

    @property
    def rated_power(self) -> float | None:
        """In W, of the inputs that were played together."""
        each = [
            self.setup.channels[name].inverter.get("p_dc_rated") for name in self.scorer.channels
        ]
        known = (self.inverter.get("p_dc_total"), all(each) and sum(filter(None, each)))
        return min(filter(None, known), default=None)

    @property
    def is_simulated(self) -> bool:
        """Whether any of its sources was."""
        return any(one.identity.simulated for one in self.setup.channels.values())

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.scorer) if self.programme.test.rows else judge_weather(self)

    @property
    def departures(self) -> list[str]:
        """How the run differs from the test as its file has it."""
        found = [*self.programme.test.departures, *[BY_HAND_WORDS] * changed_by_hand(self)]
        found += [event.text for event in self.events() if event.kind == REPLAY]
        found += _resumptions(self)
        rate, wanted = self.setup.pace.update_rate, self.programme.test.update_rate
        if rate < wanted:
            found.append(
                f"It ran at {rate:g} table{'s' * (rate != 1)} a second, in place of {wanted:g}."
            )
        scales = {one.shaping.current_scale for one in self.setup.channels.values()} - {1}
        return found + [f"Currents were scaled by {scale:g}." for scale in sorted(scales)]

    @property
    def remarks(self) -> list[str]:
        """What a reader must know about single rows."""
        rows = self.scores.rows
        found = [
            f"{_rows([row.plan.number for row in rows if row.remark == text])}: {text}"
            for text in dict.fromkeys(row.remark for row in rows if row.remark)
        ]
        found += [
            f"Row {row.plan.number} is spoilt, because {row.evidence.fault}."
            for row in rows
            if row.state == "gaps"
        ]
        if capped := [row.plan for row in rows if row.plan.capped_to_pct]:
            least = min(plan.capped_to_pct or 0.0 for plan in capped)
            found.append(
                f"{_rows([plan.number for plan in capped])}: the power was capped by the inputs' "
                f"ratings, to {least:.1f} % of the step's{' at the least' * (len(capped) > 1)}. "
                "A capped row still counts at its nominal level."
            )
        if limiting := [r.plan.number for r in rows if r.at_limit and r.plan.scores_efficiency]:
            found.append(
                f"{_rows(limiting)}: the inverter was at its power or current limit, so there is "
                "no MPPT efficiency."
            )
        return found

    def summary(self) -> dict[str, Any]:
        """The figures that `pvemu test --json` prints."""
        found = super().summary()
        for name, own in found["channels"].items():
            own |= self._rate(own) | self.scorer.scores(name).figures()
        if not any(plan.scores_efficiency for plan in self.scorer.plans):
            for own in (found, *found["channels"].values()):
                own["mppt_efficiency_pct"] = None
        return found | {
            "test": self.programme.name,
            "title": self.title,
            "remarks": self.remarks,
            "departures": self.departures,
            **self._rate(found),
            **self.scores.figures(),
            "conversion_from": conversion_instruments(self.setup, self.scores.metering),
            "input_warnings": list(self.verdict.warnings),
        }

    def _rate(self, counts: dict[str, Any]) -> dict[str, float]:
        share = counts["updates_sent"] / max(counts["updates_due"], 1)
        return {"achieved_update_rate_hz": self.setup.pace.update_rate * share}


def open_run(path: PathLike) -> Run:
    """Open a run file, also one that is still being written or whose run was killed.

    A test opens as a `ScoredRun`, with `results()`, `groups`, `verdict` and `passed`.
    """
    run = ScoredRun(path)
    if is_verification(run.programme):
        return VerifiedRun(path)
    return run if run.programme.test.rows else JudgedRun(path)


def scored_runs(runs: Runs) -> list[ScoredRun]:
    """One run or several, each as it is in its file now."""
    given = [runs] if isinstance(runs, Run | str | os.PathLike) else list(runs)
    if not given:
        raise InputError("Name a run file.")
    return [ScoredRun(one.path if isinstance(one, Run) else one) for one in given]


def _resumptions(run: Run) -> Iterator[str]:
    """Each time that a test had ended early and went on, with why it had ended."""
    events = [event for event in run.events() if event.kind in ("start", "end")]
    for before, event in pairwise(events):
        if event.kind == "start":
            cause = f"had ended: {before.text}" if before.kind == "end" else "had been cut off."
            yield f"The test was resumed, and its unfinished row was played again. It {cause}"


def _rows(numbers: list[int]) -> str:
    return f"Row{'s' * (len(numbers) > 1)} {ranges(numbers)}"
