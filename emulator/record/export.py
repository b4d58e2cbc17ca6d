"""A run's rows or events as CSV."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pvemu.errors import InputError
from pvemu.outputs import PathLike, check_output, replacing, spreadsheet_text
from pvemu.programmes.programme import Programme
from pvemu.record.columns import COLUMNS
from pvemu.record.run import RunFile
from pvemu.record.writer import Event


def export(
    run: RunFile | PathLike,
    output: PathLike,
    *,
    channel: str | None = None,
    meter: str | None = None,
    events: bool = False,
    force: bool = False,
) -> None:
    """Write the samples of all channels, or else those of one, a meter's, or the events."""
    run = run if isinstance(run, RunFile) else RunFile(run)
    target = check_output(output, force, [run.path], writes=".csv")
    if (channel is not None) + (meter is not None) + events > 1:
        raise InputError("Give only one of --channel, --meter and --events.")
    rows: Iterable[Sequence[Any]]
    if events:
        rows = [Event._fields, *((*one[:5], spreadsheet_text(one.text)) for one in run.events())]
    elif meter is not None:
        frame = run.meter_samples(meter)
        rows = [list(frame.columns), *_cells(frame.to_dict("list").values())]
    else:
        rows = _samples(run, run.channels if channel is None else [channel])
    if run.programme.test.rows and not events:
        rows = _with_row_names(iter(rows), run.programme)
    # Excel reads UTF-8 only behind a byte-order mark, which would upset programs that read samples.
    encoding = "utf-8-sig" if events else "utf-8"
    with replacing(target) as draft, draft.open("w", newline="", encoding=encoding) as file:
        csv.writer(file).writerows(rows)


def _samples(run: RunFile, channels: Sequence[str]) -> Iterator[Sequence[Any]]:
    several = len(channels) > 1
    yield [*["channel"] * several, *(one.name for one in COLUMNS)]
    for name in channels:
        for chunk in run.chunks(name):
            for cells in _cells(values.tolist() for values in chunk.values()):
                yield [name, *cells] if several else cells


def _with_row_names(
    lines: Iterator[Sequence[Any]], programme: Programme
) -> Iterator[Sequence[Any]]:
    """A test's samples, each with the row that it was played for and whether it counts there."""
    rows = {str(row.number): row for row in programme.test.rows}
    names: list[tuple[Any, ...]] = [
        (row.number, spreadsheet_text(row.group), spreadsheet_text(row.name), int(segment.scored))
        for segment in programme.segments
        for row in [rows[segment.row or ""]]
    ]
    # Segment −1, as in a wait for the inverter, belongs to no row.
    names.append(("", "", "", 0))
    header = list(next(lines))
    yield [*header, "row", "row_group", "row_name", "scored"]
    column = header.index("segment")
    for line in lines:
        yield [*line, *names[int(line[column])]]


def _cells(columns: Iterable[list[float]]) -> Iterator[list[Any]]:
    for row in zip(*columns, strict=True):
        yield [value if value == value else "" for value in row]
