"""A run with its scores."""

from functools import cached_property
from typing import Any

from pvemu.analysis.mppt.conversion import conversion_instruments
from pvemu.analysis.mppt.scores import Scorer, Scores
from pvemu.analysis.mppt.verdict import Verdict, judge
from pvemu.record.run import Run


class ScoredRun(Run):
    """A test's run file. It is scored once, as far as it has got by then."""

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self)

    @cached_property
    def scores(self) -> Scores:
        """The whole bench's. `scorer.scores(channel)` gives one channel's."""
        return self.scorer.scores()

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self, self.scores)

    @property
    def passed(self) -> bool | None:
        """None without pass limits, on a plain supply, and before the end."""
        return self.verdict.passed

    @property
    def departures(self) -> list[str]:
        """How the run differs from the test as its file has it."""
        found = list(self.programme.test.departures)
        rate, wanted = self.setup.pace.update_rate, self.programme.test.update_rate
        if rate < wanted:
            found.append(f"It ran at {rate:g} tables a second, in place of {wanted:g}.")
        scales = {one.shaping.current_scale for one in self.setup.channels.values()} - {1}
        return found + [f"Currents were scaled by {scale:g}." for scale in sorted(scales)]

    def summary(self) -> dict[str, Any]:
        """The figures that `pvemu test --json` prints."""
        found = super().summary()
        for name, own in found["channels"].items():
            own |= self._rate(own) | self.scorer.scores(name).figures()
        return found | {
            "test": self.programme.name,
            "departures": self.departures,
            **self._rate(found),
            **self.scores.figures(),
            "conversion_from": conversion_instruments(self.setup, self.scores.metering),
            "passed": self.passed,
            "verdict": self.verdict.reason,
            "checks": [one.figures() for one in self.verdict.checks],
        }

    def _rate(self, counts: dict[str, Any]) -> dict[str, float]:
        share = counts["updates_sent"] / max(counts["updates_due"], 1)
        return {"achieved_update_rate_hz": self.setup.pace.update_rate * share}
