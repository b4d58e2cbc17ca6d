"""A sequence as a programme for one bench."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import accumulate, groupby

import numpy as np

from pvemu.errors import InputError, warn
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.sequence import Sequence, SequenceSpec
from pvemu.inputs.sequence_options import PassLimits, TestOptions
from pvemu.model.generator import is_measured
from pvemu.model.measured import IGNORES_WEATHER
from pvemu.programmes.programme import (
    Origin,
    Programme,
    Row,
    Scene,
    Segment,
    SequenceFacts,
    Trace,
    Track,
)
from pvemu.programmes.sequence_power import PowerShares
from pvemu.programmes.sequence_scenes import CurveMaker, Peak, bench_shading, peaks_of
from pvemu.programmes.sequence_steps import (
    Line,
    Piece,
    Played,
    Shading,
    Size,
    chosen_rows,
    ranges,
    row_of,
    unroll,
)

# Tables a second where anything moves.
RAMP_RATE = 10.0
# W/m². In less light an inverter need not run, so nothing waits for it.
_WAKING = 50.0
_CURVES = {
    "en50530": "EN 50530 generator, {}",
    "array": "The bench's array",
    "reference": "Reference string of twelve 60-cell modules",
}


def sequence_programme(sequence: Sequence, bench: Bench, choices: TestOptions) -> Programme:
    """The programme that plays `sequence` on the bench's inputs, sized from its [inverter]."""
    spec, shares = sequence.spec, PowerShares(bench, choices, sequence.origin)
    played = _at_one_voltage(unroll(sequence, choices, bench.channels, shares.idle), spec, choices)
    pieces = [piece for one in played for piece in one.pieces]
    times = [0.0, *accumulate(piece.seconds for piece in pieces)]
    technology = choices.technology or spec.technology
    kinds = {name: _kind(sequence, choices, one) for name, one in bench.channels.items()}
    makers = {
        name: CurveMaker(one, kinds[name], technology, sequence.origin)
        for name, one in bench.channels.items()
    }

    @cache
    def peaks(*sizes: Size) -> dict[str, Peak]:
        return peaks_of(makers, shares, dict(zip(makers, sizes, strict=True)))

    def ends(piece: Piece) -> list[dict[str, Peak]]:
        sizes = [(line.first.size, line.last.size) for line in piece.lines.values()]
        return [peaks(*end) for end in zip(*sizes, strict=True)]

    tracks, warnings = {}, [text for one in played for text in one.warnings]
    all_ends = list(map(ends, pieces))
    for name, channel in bench.channels.items():
        if choices.voltage and name not in shares.idle:
            makers[name].check_voltage(choices.voltage)
        own = [one.shade for one in spec.of(name) if one.shade]
        base = Shading(own[-1], sequence.origin) if own else None
        if channel.shade and (base or kinds[name] == "en50530" or not spec.bench_shade):
            warnings.append(f"The bench's [shade] is not used in {sequence.name}.")
        elif channel.shade:
            base = bench_shading(channel.shade, bench.origin)
        lines = [piece.lines[name] for piece in pieces]
        sizes = [(first[name], last[name]) for first, last in all_ends]
        tracks[name] = _track(times, lines, makers[name].scenes(times, lines, sizes, base))
        if is_measured(tracks[name].scenes[0].generator):
            warnings.append(IGNORES_WEATHER)
    rate = spec.update_rate or (RAMP_RATE if _moves(pieces, tracks) else 1.0)
    if brief := [one for one in played if min(p.seconds for p in one.pieces) * rate < 1 - 1e-9]:
        warnings.append(
            f"Step {brief[0].number} has a hold or ramp too short for {rate:g} tables a second. "
            f"Raise update_rate in {sequence.origin}."
        )
    said = tuple(dict.fromkeys(warnings))
    for text in said:
        warn(text)
    given = choices.given()
    test = SequenceFacts(
        spec.scoring,
        spec.notes,
        {name: _CURVES[kind].format(technology) for name, kind in kinds.items()},
        tuple(_row(one, spec, ends) for one in played if one.is_row),
        spec.limits | PassLimits.split(given, given)[0].given(),
        given,
        tuple(_departures(sequence, choices, bench)),
        rate,
    )
    segments = _segments(played, times, spec.wait_for_power)
    origin = Origin(str(sequence.path), sequence.sha256)
    return Programme("sequence", sequence.name, times[-1], tracks, segments, origin, (), said, test)


def _at_one_voltage(played: list[Played], spec: SequenceSpec, choices: TestOptions) -> list[Played]:
    """A weighted test has a group for each voltage. At the user's voltage, one group is all."""
    if not choices.voltage or spec.scoring != "weighted":
        return played
    rows = [one for one in played if one.is_row]
    numbers = [one.number for one in rows]
    kept = {one.number for one in rows if choices.rows or one.step.group == rows[0].step.group}
    return [
        replace(one, step=one.step.model_copy(update={"group": f"{choices.voltage:g} V"}))
        for one in played
        if row_of(one.number, numbers) in kept
    ]


def _track(times: list[float], lines: list[Line], scenes: tuple[Scene, ...]) -> Track:
    knots = np.repeat(times, 2)[1:-1]
    light = [one.irradiance if line.is_on else 0.0 for line in lines for one in line[:2]]
    celsius = [one.cell_temperature for line in lines for one in line[:2]]
    edges = np.flatnonzero(np.diff([1, *(line.is_on for line in lines), 1]))
    off = tuple((times[first], times[last]) for first, last in edges.reshape(-1, 2))
    traces = [Trace(knots, np.array(values, dtype=float)) for values in (light, celsius)]
    return Track(traces[0], traces[1], scenes, off)


def _kind(sequence: Sequence, choices: TestOptions, channel: Channel) -> str:
    """Unless told, the bench's array where there is one, and else curves sized from [inverter]."""
    spec = sequence.spec
    shaded = any(one.gives("shade") for one in (spec, *sequence.all_steps()))
    if choices.technology and choices.generator == "array":
        raise InputError(
            "The technology is that of the EN 50530 generator, and has no effect on the bench's "
            "array. Choose one of the two.",
            "technology",
        )
    named = choices.technology or "technology" in spec.model_fields_set
    file_kind = None if choices.technology else spec.generator
    kind = choices.generator or file_kind or ("en50530" if named else None)
    if kind == "en50530" and shaded:
        raise InputError(
            f"{sequence.origin} has shade, and an EN 50530 curve has no modules to shade. "
            "Leave out the generator and the technology.",
            "generator",
        )
    return kind or ("array" if channel.module else "reference" if shaded else "en50530")


def _moves(pieces: list[Piece], tracks: dict[str, Track]) -> bool:
    """Whether anything changes between whole seconds."""
    plans = [scene.shade for track in tracks.values() for scene in track.scenes if scene.shade]
    gliding = any(one.width or one.fade for plan in plans for one in plan.shadows)
    ramps = any(line.first != line.last for one in pieces for line in one.live)
    return gliding or ramps or any(one.seconds % 1 for one in pieces)


def _row(played: Played, spec: SequenceSpec, ends: Callable[[Piece], list[dict[str, Peak]]]) -> Row:
    step, scored = played.step, [piece for piece in played.pieces if piece.scored]
    levels = {one.size.power_pct for piece in scored for line in piece.live for one in line[:2]}
    live = [
        [peak for name, peak in end.items() if piece.lines[name].is_on]
        for piece in scored
        for end in ends(piece)
    ]
    share = min(sum(one.power for one in end) / sum(one.wanted for one in end) for end in live)
    return Row(
        played.number,
        step.group,
        played.name,
        levels.pop() if len(levels) == 1 else None,
        step.min_efficiency,
        step.measure or spec.measure,
        100 * share if share < 0.9995 else None,
    )


def _segments(played: list[Played], times: list[float], wait: float) -> tuple[Segment, ...]:
    """One for each stretch of a step that is scored, or not, with one shade and outputs."""
    rows = [one.number for one in played if one.is_row]
    segments, index = list[Segment](), 0
    for one in played:
        label = f"Step {one.number} ({', '.join(filter(None, (one.step.group, one.name)))})"
        own = wait if one.step.wait_for_power is None else one.step.wait_for_power
        light = [line.first.irradiance or 0.0 for line in one.pieces[0].live]
        waiting = own if max(light, default=0.0) >= _WAKING else 0.0
        row = str(row_of(one.number, rows))
        for (scored, _), run in groupby(one.pieces, _look):
            first, index = index, index + len(list(run))
            text = label if scored else f"{label}, not scored"
            segments.append(Segment(text, times[first], times[index], scored, row, waiting))
            waiting = 0.0
    return tuple(segments)


def _look(piece: Piece) -> tuple[bool, object]:
    return piece.scored, [(line.shading, line.is_on) for line in piece.lines.values()]


def _departures(sequence: Sequence, choices: TestOptions, bench: Bench) -> list[str]:
    """The choices that made a difference, in words for the report."""
    found, steps = [], list(sequence.all_steps())
    if choices.rows:
        whole = unroll(sequence, TestOptions(max_repeats=1), bench.channels)
        rows = [one.number for one in whole if one.is_row]
        if chosen_rows(choices) != set(rows):
            chosen = ranges(sorted(chosen_rows(choices)))
            found.append(f"Only a subset was played: rows {chosen} of {ranges(rows)}.")
    if choices.settle is not None and any(s.settle not in (0, choices.settle) for s in steps):
        found.append(f"Settling times were changed to {choices.settle:g} s.")
    if choices.max_hold and any((step.hold or 0) > choices.max_hold for step in steps):
        found.append(f"Holds were shortened to {choices.max_hold:g} s.")
    if choices.max_repeats and any(step.repeat > choices.max_repeats for step in steps):
        found.append(f"Repeats were cut to {choices.max_repeats}.")
    if choices.voltage:
        found.append(f"The MPP voltage was set to {choices.voltage:g} V.")
    if choices.generator == "array" and sequence.spec.generator == "en50530":
        found.append("The bench's array took the place of the EN 50530 generator.")
    return found
