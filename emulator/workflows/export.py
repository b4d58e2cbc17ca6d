"""Results for other programs: samples or rows as CSV, and inverter models."""

import csv
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pvemu.analysis.mppt.inverter_models import measured, ond_text, sandia_model
from pvemu.analysis.mppt.result import Runs, ScoredRun, scored_runs
from pvemu.errors import InputError, suggestion
from pvemu.outputs import PathLike, check_output, replacing, spreadsheet_text
from pvemu.record.export import export as export_samples

FORMATS = ("csv", "rows", "sandia", "ond")
NOT_TRIED = "pvlib reads this file. PVsyst itself has not been tried."


def export(
    runs: Runs,
    output: PathLike,
    *,
    format: str | None = None,
    channel: str | None = None,
    meter: str | None = None,
    events: bool = False,
    p_ac_rated: float | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Write one file, and return what `pvemu export --json` prints.

    `format` is csv for one run's samples, rows for the rows of tests, sandia for the JSON that
    `pvlib.inverter.sandia` takes, or ond for PVsyst. By default an output named .json is sandia,
    one named .ond is ond, and any other is csv. `p_ac_rated` is a model's power limit, in W.
    """
    format = format or {".json": "sandia", ".ond": "ond"}.get(Path(output).suffix.lower(), "csv")
    if format not in FORMATS:
        raise InputError(f"There is no format {format}. {suggestion(format, FORMATS)}", "format")
    is_model, opened = format in ("sandia", "ond"), scored_runs(runs)
    misplaced = {
        "--meter": meter is not None and format != "csv",
        "--events": events and format != "csv",
        "--channel": channel is not None and is_model,
        "--p-ac-rated": p_ac_rated is not None and not is_model,
    }
    for flag in (flag for flag, is_misplaced in misplaced.items() if is_misplaced):
        raise InputError(f"{flag} does not go with --format {format}.")
    if p_ac_rated is not None and not 0 < p_ac_rated < math.inf:
        raise InputError(f"--p-ac-rated is {p_ac_rated}, but must be watts above 0.", "p_ac_rated")
    writes = "" if is_model else ".csv"
    target = check_output(output, force, [run.path for run in opened], writes=writes)
    found: dict[str, Any] = {"output": str(target), "format": format}
    if format == "csv":
        if len(opened) > 1:
            raise InputError("Samples are written for one run at a time. Or use --format rows.")
        export_samples(opened[0], target, channel=channel, meter=meter, events=events, force=force)
    elif format == "rows":
        _write_rows([line for run in opened for line in _lines(run, channel)], target)
    else:
        data = measured(opened, p_ac_rated)
        found |= {"simulated": data.simulated, "voltages": [one.voltage for one in data.curves]}
        if format == "sandia":
            found["parameters"], found["largest_miss_points"] = sandia_model(data)
            text = json.dumps(found["parameters"], indent=2) + "\n"
        else:
            found["note"], text = NOT_TRIED, ond_text(data)
        with replacing(target) as draft:
            draft.write_text(text, encoding="utf-8", errors="replace")
    return found


def _lines(run: ScoredRun, channel: str | None) -> list[dict[str, Any]]:
    """Each row for all inputs together, and on a bench with several also for each one."""
    if not run.programme.test.rows:
        raise InputError(f"{run.path} is not a test, so it has no rows. Use --format csv.")
    scopes = [channel] if channel else [None, *run.scorer.channels * (len(run.channels) > 1)]
    about = {"file": run.path.name, "test": run.title, "simulated": run.is_simulated}
    lines = []
    for scope in scopes:
        scores = run.scorer.scores(scope)
        for row in scores.rows:
            figures = row.figures()
            figures |= {f"shading_{k}": v for k, v in figures.pop("shading", {}).items()}
            for group in (one for one in scores.groups if one.name == row.plan.group):
                figures |= {
                    f"group_{way}_{key}": value
                    for way in group.ways
                    for key, value in group.figures()[way].items()
                }
            own = [c for c in run.verdict.checks if (c.row, c.channel) == (row.plan.number, scope)]
            verdict = {"row_met": all(c.met for c in own) if own else None, "passed": run.passed}
            named = {"channel": scope or ("all" if len(run.channels) > 1 else run.channels[0])}
            lines.append(about | named | figures | verdict | {"verdict": run.verdict.reason})
    return lines


def _write_rows(lines: Sequence[dict[str, Any]], target: Path) -> None:
    keys = list(dict.fromkeys(key for line in lines for key in line))
    # Excel reads UTF-8 only behind a byte-order mark.
    with (
        replacing(target) as draft,
        draft.open("w", newline="", encoding="utf-8-sig", errors="replace") as file,
    ):
        writer = csv.DictWriter(file, keys)
        writer.writeheader()
        for line in lines:
            writer.writerow(
                {k: spreadsheet_text(v) if isinstance(v, str) else v for k, v in line.items()}
            )
