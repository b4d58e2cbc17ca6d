"""A campaign's report: its steps, and then the summary of its runs."""

from dataclasses import replace
from datetime import UTC, datetime

from pvemu.analysis.mppt.page import TONES
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.summary_page import summary_page
from pvemu.analysis.mppt.verdict import word_for
from pvemu.analysis.report.bench import paths_of
from pvemu.analysis.report.blocks import (
    Block,
    Cell,
    Notice,
    Page,
    Section,
    Table,
    Text,
    Tone,
    number,
    shortened,
    span,
)
from pvemu.record.campaign import CampaignResult, StepResult

_TONES: dict[str, Tone] = {
    "passed": "good",
    "limit missed": "bad",
    "failed": "bad",
    "done": "plain",
}


def campaign_page(result: CampaignResult) -> Page:
    runs = {number: ScoredRun(path) for number, path in result.run_files.items()}
    started = f"Started {datetime.fromtimestamp(result.start_time, UTC):%Y-%m-%d %H:%M} UTC"
    subtitle = ". ".join(filter(None, (shortened(result.device, 160), started)))
    header = ("Step", "", "Result", "File", "Time", "MPPT (%)", "Drop-outs")
    blocks: list[Block] = [Table(header, [_line(one) for one in result.steps], text_columns=4)]
    blocks += [
        Text(shortened(f"Step {one.number}. {one.reason}", 400))
        for one in result.steps
        if one.exit_status and one.state == "completed"
    ]
    page = Page(f"Campaign {shortened(result.name, 80)}", subtitle, [], compact=True)
    sections = summary_page([*runs.values()], None, None, None, [*runs]).sections if runs else []
    simulated = Notice("The source and the inverter were simulated.", "plain")
    lead = [simulated] if result.simulated else []
    if any(step.state == "skipped" for step in result.steps):
        lead.append(Notice("This was a rehearsal, so the commands were skipped.", "plain"))
    return replace(
        page,
        lead=[*lead, _overall(result)],
        paths=paths_of(runs.values()),
        sections=[Section("Steps", blocks), *sections],
    )


def _overall(result: CampaignResult) -> Notice:
    if result.status != "completed":
        return Notice(f"NOT FINISHED. {result.reason} {result.tally}", "bad")
    word = word_for(result.passed, result.is_measurement)
    return Notice(f"{word}. {result.tally}", TONES[word])


def _line(step: StepResult) -> list[str | Cell]:
    has_run = step.state not in ("pending", "skipped")
    return [
        str(step.number),
        shortened(step.name, 60),
        Cell(step.result, _TONES.get(step.result, "warning")),
        (step.log or step.file or "") if has_run else "",
        span(round(step.duration_s, 1)) if has_run else "–",
        number(step.mppt_efficiency_pct, 2),
        str(step.dropouts) if has_run and step.kind != "command" else "–",
    ]
