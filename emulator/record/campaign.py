"""What a campaign keeps in its folder: how far it has got, and each step's result."""

import json
import os
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter

from pvemu.errors import InputError
from pvemu.outputs import holding, rewrite
from pvemu.record.campaign_upgrade import add_safety_facts, hide_arguments, rename_and_seal

RECORD, JOURNAL = "campaign.json", "campaign.journal"
FORMAT_VERSION = 2
# Exit statuses from the best to the worst: a missed limit, interrupted, failed, unconfirmed.
_ORDER = (0, 3, 130, 1, 4)
_ONLY_FOR_RESUMING = (
    *("addresses", "resumed_time", "stopped_by_person"),
    *("definition", "cases", "inputs"),
)


@dataclass(frozen=True)
class Case:
    """One row, pass limit or program, as JUnit counts them."""

    name: str
    outcome: Literal["passed", "failure", "error", "skipped"]
    message: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class StepResult:
    """`state` is pending, running, completed, skipped, stopped or failed. A test that missed a
    limit is completed. `file` and `log` are names in the campaign's folder. `definition` is a hash
    of the step's keys, and `inputs` has one of each file that it read."""

    number: int
    kind: str
    name: str
    definition: str
    state: str = "pending"
    exit_status: int | None = None
    passed: bool | None = None
    reason: str = ""
    file: str | None = None
    log: str | None = None
    planned_s: float = 0.0
    duration_s: float = 0.0
    mppt_efficiency_pct: float | None = None
    dropouts: int = 0
    cases: tuple[Case, ...] = ()
    inputs: tuple[str, ...] = ()

    @property
    def is_over(self) -> bool:
        """Whether a resume would pass this step by."""
        return self.state in ("completed", "skipped")

    @property
    def result(self) -> str:
        """The step's state and verdict in a word or two."""
        if self.state != "completed":
            return {"pending": "not played"}.get(self.state, self.state)
        verdicts = {3: "limit missed", 1: "no verdict"}
        return verdicts.get(self.exit_status or 0, "passed" if self.passed else "done")


@dataclass(frozen=True)
class CampaignResult:
    """`status` is running, completed, stopped or failed, and `reason` says why.

    `options` are those that a resume keeps. `device` has the labels of each channel's inverter.
    """

    name: str
    folder: str
    steps: tuple[StepResult, ...]
    status: str = "running"
    reason: str = ""
    output: str = "off"
    start_time: float = 0.0
    simulated: bool = False
    device: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    # How to reach each real output and to switch it off, without the bench file.
    addresses: dict[str, Any] = field(default_factory=dict)
    # The Unix time of the last start or resume, and whether a person has stopped it since.
    resumed_time: float = 0.0
    stopped_by_person: bool = False

    @property
    def exit_status(self) -> int:
        """The worst of its steps, and of the way in which it ended."""
        own = 4 if self.output == "unconfirmed" else {"failed": 1, "stopped": 130}.get(self.status)
        return max((own or 0, *(one.exit_status or 0 for one in self.steps)), key=_ORDER.index)

    @property
    def passed(self) -> bool | None:
        """False once a limit was missed. True only if all was played, and limits were met."""
        if any(one.passed is False for one in self.steps):
            return False
        is_sound = self.status == "completed" and not self.exit_status
        return (is_sound and any(one.passed for one in self.steps)) or None

    @property
    def is_measurement(self) -> bool:
        """Whether all was played soundly, with no pass limits."""
        return self.status == "completed" and not self.exit_status and self.passed is None

    @property
    def current(self) -> StepResult | None:
        """The first step that is not over."""
        return next((step for step in self.steps if not step.is_over), None)

    @property
    def run_files(self) -> dict[int, Path]:
        """Those of the tests and weather runs that have begun, by the number of their step."""
        played = (one for one in self.steps if one.kind != "command" and one.state != "pending")
        paths = {one.number: Path(self.folder, one.file or "") for one in played}
        return {number: path for number, path in paths.items() if path.is_file()}

    @property
    def tally(self) -> str:
        results = [one.result for one in self.steps]
        counts = ", ".join(f"{results.count(one)} {one}" for one in dict.fromkeys(results))
        return f"Of {len(results)} step{'s' * (len(results) > 1)}: {counts}."

    def summary(self) -> dict[str, Any]:
        """What `pvemu campaign --json` prints."""
        data = TypeAdapter(CampaignResult).dump_python(self, warnings=False)
        data = {key: value for key, value in data.items() if key not in _ONLY_FOR_RESUMING}
        steps = [
            {key: value for key, value in step.items() if key not in _ONLY_FOR_RESUMING}
            for step in data["steps"]
        ]
        dropouts = sum(one.dropouts for one in self.steps)
        own = {"exit_status": self.exit_status, "passed": self.passed, "dropouts": dropouts}
        return data | own | {"steps": steps}


class CampaignWriter:
    """Writes the record as a campaign begins and ends, and a line of its journal for each change.

    Each line names the record that it adds to, so the lines of an earlier start are ignored.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._record_id = folder, ""

    def save(self, result: CampaignResult) -> None:
        data = TypeAdapter(CampaignResult).dump_python(result, warnings=False)
        record_id = uuid.uuid4().hex
        heading = {"format_version": FORMAT_VERSION, "record_id": record_id}
        rewrite(self._folder / RECORD, json.dumps(heading | data, indent=1, default=str))
        self._record_id = record_id
        with suppress(OSError):
            (self._folder / JOURNAL).unlink()

    def save_step(self, step: StepResult) -> None:
        path = self._folder / JOURNAL
        line = json.dumps({"record_id": self._record_id, "step": asdict(step)})
        try:
            with path.open("ab") as journal:
                # The line break comes first, in case the line before was left half written.
                journal.write(f"\n{line}".encode())
                journal.flush()
                os.fsync(journal.fileno())
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None


def load_campaign(folder: Path) -> CampaignResult:
    return _load(folder, upgrade=False)


def take_over_campaign(folder: Path) -> CampaignResult:
    """Load a campaign that is to be resumed or replaced, and bring its folder up to date."""
    with holding(folder / RECORD):
        return _load(folder, upgrade=True)


def _load(folder: Path, *, upgrade: bool) -> CampaignResult:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(f"{folder} holds no campaign: it has no {RECORD}. Check the folder.")
    try:
        # The journal is read first, because it is deleted once the record has taken it in.
        changes, data = _journal(folder), _read(path)
        version = data["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format_version {version}, which is too new. Update pvemu."
            )
        if version == 1:
            hide_arguments(data)
            add_safety_facts(data)
            if upgrade:
                rename_and_seal(data, folder)
        for change in changes:
            if change["record_id"] == data.get("record_id"):
                data["steps"][change["step"]["number"] - 1] = change["step"]
        result = TypeAdapter(CampaignResult).validate_python(data | {"folder": str(folder)})
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} cannot be read as the record of a campaign.") from None
    if upgrade and version < FORMAT_VERSION:
        CampaignWriter(folder).save(result)
    return result


def _journal(folder: Path) -> list[Any]:
    changes = []
    with suppress(FileNotFoundError):
        for line in (folder / JOURNAL).read_bytes().splitlines():
            with suppress(ValueError):
                changes.append(json.loads(line))
    return changes


def _read(path: Path) -> Any:
    """On Windows, the file may be locked or half written while a campaign saves it."""
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    time.sleep(0.2)
    return json.loads(path.read_bytes())
