"""What a campaign keeps in its folder: how far it has got, and each step's result."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter

from pvemu.errors import InputError
from pvemu.outputs import rewrite

RECORD = "campaign.json"
FORMAT_VERSION = 1
# Exit statuses from the best to the worst: a missed limit, interrupted, failed, unconfirmed.
_ORDER = (0, 3, 130, 1, 4)


@dataclass(frozen=True)
class Case:
    """One row, pass limit or program, as JUnit counts them."""

    name: str
    outcome: Literal["passed", "failure", "error", "skipped"]
    message: str = ""
    seconds: float = 0.0
    log: str = ""


@dataclass(frozen=True)
class StepResult:
    """`state` is pending, running, completed, stopped or failed. A test that missed a limit is
    completed. `file` and `log` are names in the campaign's folder, and `definition` is a hash."""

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
    def current(self) -> StepResult | None:
        """The first step that is not completed."""
        return next((one for one in self.steps if one.state != "completed"), None)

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
        steps = [
            {key: value for key, value in one.items() if key not in ("definition", "cases")}
            for one in data["steps"]
        ]
        dropouts = sum(one.dropouts for one in self.steps)
        own = {"exit_status": self.exit_status, "passed": self.passed, "dropouts": dropouts}
        return data | own | {"steps": steps}


def save_campaign(result: CampaignResult) -> None:
    data = TypeAdapter(CampaignResult).dump_python(result, warnings=False)
    text = json.dumps({"format_version": FORMAT_VERSION, **data}, indent=1, default=str)
    rewrite(Path(result.folder) / RECORD, text)


def load_campaign(folder: Path) -> CampaignResult:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(f"{folder} holds no campaign: it has no {RECORD}. Check the folder.")
    try:
        data = _read(path)
        version = data["format_version"]
        if version <= FORMAT_VERSION:
            return TypeAdapter(CampaignResult).validate_python(data | {"folder": str(folder)})
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} cannot be read as the record of a campaign.") from None
    raise InputError(f"{path} has format_version {version}, which is too new. Update pvemu.")


def _read(path: Path) -> Any:
    """On Windows, the file may be locked or half written while a campaign saves it."""
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    time.sleep(0.2)
    return json.loads(path.read_bytes())
