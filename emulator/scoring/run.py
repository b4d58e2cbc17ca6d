"""A run file with its figures."""

from typing import Any

from pvemu.outputs import PathLike
from pvemu.record.run import RunFile
from pvemu.scoring.dc_energy import energy_doubts, energy_figures
from pvemu.scoring.dropouts import dropout_counts
from pvemu.scoring.ledger import Account, account_of
from pvemu.scoring.source_check import SourceCheck, check_source, source_figures


class Run(RunFile):
    """A run file. Attributes are as they were when it was opened; rows are read on each call.

    `status` is running, completed, stopped or failed, and `reason` says why. A run that was killed
    still says running. `output` is off once the switch-off was confirmed, else on, unknown or
    unconfirmed. `duration` is the bench seconds played, and `start_time` is in Unix seconds.
    """

    def __init__(self, path: PathLike) -> None:
        super().__init__(path)
        self._checked: tuple[list[int], dict[str, SourceCheck]] = [], {}

    @property
    def source_checks(self) -> dict[str, SourceCheck]:
        """For each channel, how closely the source has followed its curves."""
        if (rows := [self.rows(name) for name in self.channels]) != self._checked[0]:
            self._checked = rows, {name: check_source(self, name) for name in self.channels}
        return self._checked[1]

    @property
    def source_doubts(self) -> list[str]:
        """Why the source or its readback cannot be trusted, if it cannot."""
        return [check.doubt for check in self.source_checks.values() if check.doubt]

    @property
    def doubts(self) -> list[str]:
        """Why none of the run's figures can be trusted. A test's rows also have their own."""
        return [*self.source_doubts, *energy_doubts(self)]

    def accounts(self) -> dict[str, Account]:
        """Each channel's energies by cause."""
        return {name: account_of(self, name) for name in self.channels}

    def summary(self) -> dict[str, Any]:
        """The figures that `pvemu run --json` prints."""
        accounts, checks = self.accounts(), self.source_checks
        dropouts, of_inputs = dropout_counts(self)
        counts = {name: self.counts(name) for name in self.channels}
        ends = {name: self.ending(name) | {"dropouts": of_inputs[name]} for name in self.channels}
        volts = [end["end_voltage"] for end in ends.values() if end["end_voltage"] is not None]
        state = {"status": self.status, "duration_s": self.duration}
        summary: dict[str, Any] = {
            **state,
            "reason": self.reason,
            "output": self.output,
            "simulated": self.setup.simulated,
            **{key: sum(own[key] for own in counts.values()) for key in counts[self.channels[0]]},
            **sum(accounts.values(), Account()).figures(),
            **energy_figures(self),
            "dc_energy_doubts": energy_doubts(self),
            **source_figures(checks),
            "meters": {name: meter.figures() for name, meter in self.setup.meters.items()},
            "missing_s": max(end["missing_s"] for end in ends.values()),
            "flagged_readings": sum(end["flagged_readings"] for end in ends.values()),
            "dropouts": dropouts,
            "end_voltage": max(volts, key=abs, default=None),
            "channels": {
                name: state
                | counts[name]
                | account.figures()
                | energy_figures(self, name)
                | ends[name]
                | checks[name].figures()
                for name, account in accounts.items()
            },
        }
        if summary["source_doubts"] or summary["dc_energy_doubts"]:
            for figures in (summary, *summary["channels"].values()):
                figures |= dict.fromkeys(("mppt_efficiency_pct", "voltage_efficiency_pct"))
        return summary


def as_run(run: Run | PathLike) -> Run:
    return run if isinstance(run, Run) else Run(run)
