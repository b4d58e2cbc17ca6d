"""How a run or a campaign stands, judged from its files alone."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pvemu.outputs import is_being_written, quoted
from pvemu.programmes.programme import Programme
from pvemu.record.campaign import RECORD, CampaignResult, load_campaign
from pvemu.record.setup import Setup
from pvemu.record.writer import Event
from pvemu.scoring.dropouts import dropout_counts
from pvemu.scoring.run import Run

READINGS = ("dc_voltage", "dc_current", "dc_power", "p_mp", "irradiance", "cell_temperature")
# The kinds of event that someone who watches from afar wants to see.
_NOTABLE = ("dropout", "restart", "link", "gap", "rejected", "warning", "meter")
_MOST_EVENTS = 8
# A live run writes twice a second. Seconds: how long a file is watched for a change, the silence
# after which a process counts as hung, and how far another computer's clock may be behind.
_WATCH, _SILENCE, _CLOCKS_APART = 3.0, 60.0, 900.0


@dataclass(frozen=True)
class Status:
    """`state` is alive, dead, completed, stopped or failed.

    `output` is on, off, unconfirmed or unknown. `age_s` is the age of the last sample, whose values
    are in `channels` and `meters`. `steps` are a campaign's, and `step` is what is being played.
    """

    name: str
    file: str
    state: str
    output: str
    reason: str = ""
    age_s: float | None = None
    progress_pct: float = 0.0
    remaining_s: float | None = None
    step: str = ""
    passed: bool | None = None
    dropouts: int = 0
    device: str = ""
    simulated: bool = False
    channels: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    meters: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    events: Sequence[Mapping[str, Any]] = ()
    steps: Sequence[Mapping[str, Any]] = ()

    def summary(self) -> dict[str, Any]:
        """What `pvemu status --json` prints."""
        return asdict(self)


def status_of(path: Path) -> Status:
    """Of a run file, or of a campaign's folder. It may take `_WATCH` seconds."""
    return _of_campaign(path) if path.is_dir() else _of_run(path)


def run_status(
    path: Path, setup: Setup, programme: Programme, position: float, events: Iterable[Event]
) -> Status:
    """What is the same for every way of looking at a live run. `position` is in profile seconds."""
    position = min(position, programme.duration) if math.isfinite(position) else 0.0
    segment = next((one for one in programme.segments if one.start <= position < one.end), None)
    notable = [one for one in events if one.kind in _NOTABLE][-_MOST_EVENTS:]
    return Status(
        programme.name,
        str(path),
        "alive",
        "unknown",
        progress_pct=100 * position / programme.duration,
        remaining_s=(programme.duration - position) / setup.pace.speed,
        step=segment.label if segment and programme.test.rows else "",
        device=device_of(one.inverter for one in setup.channels.values()),
        simulated=setup.simulated,
        events=[
            {key: getattr(one, key) for key in ("bench_time", "kind", "text")} for one in notable
        ],
    )


def campaign_status(record: CampaignResult, run: Status | None) -> Status:
    """`run` is that of the step that is being played, where there is one."""
    step, steps = record.current, record.steps
    whole = sum(one.planned_s for one in steps)
    left = sum(one.planned_s for one in steps if not one.is_over)
    if step and run:
        left -= step.planned_s * run.progress_pct / 100
    where = f"Step {step.number} of {len(steps)}: {step.name}" if step else ""
    is_running = record.status == "running"
    return replace(
        run or Status("", "", "", record.output),
        name=record.name,
        file=record.folder,
        state="alive" if is_running else record.status,
        output=run.output if run and is_running else record.output,
        reason=record.reason,
        progress_pct=100 * (1 - left / whole) if whole else 100.0 * (step is None),
        remaining_s=left if is_running else None,
        step=", ".join(filter(None, (where, run.step if run else ""))),
        passed=record.passed,
        dropouts=sum(one.dropouts for one in steps if one is not step or not run)
        + (run.dropouts if run and step and step.kind != "command" else 0),
        device=record.device or (run.device if run else ""),
        simulated=record.simulated,
        steps=[
            {"number": one.number, "name": one.name, "result": one.result, "reason": one.reason}
            for one in steps
        ],
    )


def device_of(inverters: Iterable[Mapping[str, Any]]) -> str:
    """The labels in the channels' [inverter] tables, in a line."""
    words = {"model": "{}", "serial": "serial {}", "firmware": "firmware {}"}
    lines = (
        ", ".join(form.format(one[key]) for key, form in words.items() if one.get(key))
        for one in inverters
    )
    return "; ".join(filter(None, dict.fromkeys(lines)))


def finite(values: Mapping[str, float]) -> dict[str, float | None]:
    return {key: float(one) if math.isfinite(one) else None for key, one in values.items()}


def _of_run(path: Path) -> Status:
    def marks() -> tuple[float, object]:
        # Windows may leave the time of a file as it is until the file is closed.
        run = Run(path)
        return max(path.stat().st_mtime, _sampled(run) or 0.0), (run.status, run.duration)

    is_alive = Run(path).status == "running" and _is_alive(path, marks)
    run = Run(path)
    last = {name: run.arrays(name, slice(-1, None)) for name in run.channels}
    last = {name: one for name, one in last.items() if len(one["time"])}
    position = max((float(one["profile_time"][0]) for one in last.values()), default=0.0)
    position = run.programme.duration if run.status == "completed" else position
    sampled = last and (_sampled(run) or path.stat().st_mtime)
    found = replace(
        run_status(path, run.setup, run.programme, position, run.events()),
        output=run.output,
        age_s=max(time.time() - sampled, 0.0) if sampled else None,
        dropouts=dropout_counts(run)[0],
        channels={k: finite({key: one[key][0] for key in READINGS}) for k, one in last.items()},
        meters={name: finite(run.latest_of(name)) for name in run.meters},
    )
    if run.status != "running":
        return replace(found, state=run.status, reason=run.reason, remaining_s=None)
    if is_alive:
        return found
    reason = "The run was killed or hangs: nothing writes its file any more."
    if run.output != "off":
        reason += " Its output may still be on."
        if not all(map(run.setup.is_built_in, run.channels)):
            reason += f" `pvemu off {quoted(path)}` switches it off."
    output = "off" if run.output == "off" else "unknown"
    return replace(found, state="dead", output=output, reason=reason, remaining_s=None)


def _sampled(run: Run) -> float | None:
    """The Unix time of the last sample. Under --fast it has none that a real clock would show."""
    times = (
        t for name in run.channels for t in run.arrays(name, slice(-1, None), ["time"])["time"]
    )
    return None if run.setup.pace.fast else max(map(float, times), default=None)


def _of_campaign(folder: Path) -> Status:
    path = folder / RECORD
    is_alive = load_campaign(folder).status == "running" and _is_alive(
        path, lambda: (path.stat().st_mtime, None)
    )
    record = load_campaign(folder)
    step = record.current
    has_run = step and step.state != "pending" and step.file and (folder / step.file).is_file()
    run = _of_run(folder / step.file) if has_run and step and step.file else None
    found = campaign_status(record, run)
    if is_alive or record.status != "running":
        return found
    reason = "The campaign was killed or hangs. Go on with pvemu campaign --resume."
    if found.output != "off":
        reason += " Its output may still be on."
        if record.addresses:
            reason += f" `pvemu off {quoted(folder)}` switches it off."
    steps = [
        {**one, "result": "cut off"} if one["result"] == "running" else one for one in found.steps
    ]
    return replace(found, state="dead", reason=reason, remaining_s=None, steps=steps)


def _is_alive(path: Path, marks: Callable[[], tuple[float, object]]) -> bool:
    """`marks` gives the Unix time of the last writing, and whatever else changes with it."""
    first = marks()
    silence = time.time() - first[0]
    is_held = is_being_written(path, ("file", "writer"))
    if is_held and silence < _SILENCE:
        return True
    deadline = time.monotonic() + _WATCH
    while (is_held or silence < _CLOCKS_APART) and time.monotonic() < deadline:
        time.sleep(0.5)
        if marks() != first:
            return True
    return False
