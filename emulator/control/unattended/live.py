"""The status of the run that a controller plays, from its snapshots."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from pvemu.control.plan import Plan
from pvemu.control.state import Snapshot, State
from pvemu.control.status import READINGS, Status, finite, run_status
from pvemu.engine.messages import Outcome
from pvemu.errors import InputError
from pvemu.record.writer import Event
from pvemu.scoring.dropouts import dropout_counts, together


def live_status(plan: Plan, now: Snapshot, events: Sequence[Event]) -> Status:
    setup, events, channels = plan.setup, list(events), {}
    for name, one in now.channels.items():
        reading, curve = one.reading, one.curve
        values = reading.voltage, reading.current, reading.power
        facts = curve.p_mp, curve.irradiance, curve.cell_temperature
        channels[name] = finite(dict(zip(READINGS, (*values, *facts), strict=True)))
    is_on = any(one.reading.output_on or one.switching_on for one in now.channels.values())
    starts = ((one.bench_time, one.channel) for one in events if one.kind == "dropout")
    remarks = {
        State.PAUSED: "The run is paused.",
        State.WAITING: "The run waits for the inverter to start.",
        State.RECONNECTING: "The link to an instrument is lost, and is being opened again.",
    }
    return replace(
        run_status(plan.path, setup, plan.programme, now.progress.profile_time, events),
        output="on" if is_on else "off" if now.is_fresh else "unknown",
        reason=remarks.get(now.state, ""),
        age_s=max((min(one.age, 1e9) for one in now.channels.values()), default=None),
        dropouts=plan.earlier_dropouts + len(together(starts, setup.pace.sample_rate)),
        channels=channels,
        meters={name: finite(values) for name, values in now.progress.meters.items()},
    )


def ended_status(plan: Plan, last: Callable[[], Status], outcome: Outcome) -> Status:
    """With a test's verdict. An alarm does not wait for the file to be read."""
    from pvemu.analysis.mppt.result import ScoredRun

    reason = f"{outcome.reason} {outcome.output_words * (outcome.output == 'off')}".strip()
    found = replace(last(), state=outcome.status, output=outcome.output, remaining_s=None)
    if outcome.status == "completed":
        found = replace(found, progress_pct=100.0, step="")
        with suppress(InputError):
            run = ScoredRun(plan.path)
            found = replace(found, dropouts=dropout_counts(run)[0])
            if run.is_judged:
                found, reason = replace(found, passed=run.passed), f"{run.verdict.reason} {reason}"
    return replace(found, reason=reason)
