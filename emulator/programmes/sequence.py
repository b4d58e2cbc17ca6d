"""A sequence as a programme for one bench."""

from itertools import accumulate, groupby

import numpy as np

from pvemu.errors import InputError, warn
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.sequence import Sequence
from pvemu.inputs.sequence_options import PassLimits, TestOptions
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Origin, Programme, Row, Segment, SequenceFacts, Trace, Track
from pvemu.programmes.sequence_scenes import CurveMaker, bench_shading
from pvemu.programmes.sequence_steps import (
    Piece,
    Played,
    Shading,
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
    """The programme that plays `sequence` on every channel, each sized by its own [inverter]."""
    spec, played = sequence.spec, unroll(sequence, choices)
    pieces = [piece for one in played for piece in one.pieces]
    times = np.array([0.0, *accumulate(piece.seconds for piece in pieces)])
    traces = [_trace(times, pieces, key) for key in ("irradiance", "cell_temperature")]
    technology = choices.technology or spec.technology
    tracks, curves, warnings = {}, {}, list[str]()
    for name, channel in bench.channels.items():
        kind = _kind(sequence, choices, channel)
        base = Shading(spec.shade, sequence.origin) if spec.shade else None
        if channel.shade and (base or kind == "en50530" or not spec.bench_shade):
            warnings.append(f"The bench's [shade] is not used in {sequence.name}.")
        elif channel.shade:
            base = bench_shading(channel.shade, bench.origin)
        scenes = CurveMaker(channel, kind, technology, sequence.origin).scenes(pieces, base)
        tracks[name] = Track(traces[0], traces[1], scenes)
        curves[name] = _CURVES[kind].format(technology)
    rate = spec.update_rate or (RAMP_RATE if _moves(pieces, tracks) else 1.0)
    if brief := [one for one in played if min(p.seconds for p in one.pieces) * rate < 1 - 1e-9]:
        warnings.append(
            f"Step {brief[0].number} has a hold or ramp too short for {rate:g} tables a second. "
            f"Raise update_rate in {sequence.origin}."
        )
    for text in dict.fromkeys(warnings):
        warn(text)
    given = choices.given()
    test = SequenceFacts(
        spec.scoring,
        spec.notes,
        curves,
        tuple(_row(one) for one in played if one.is_row),
        spec.limits | PassLimits.split(given, given)[0].given(),
        given,
        tuple(_departures(sequence, choices)),
        rate,
    )
    segments = _segments(played, times.tolist(), spec.wait_for_power)
    origin, said = Origin(str(sequence.path), sequence.sha256), tuple(dict.fromkeys(warnings))
    return Programme(
        "sequence", sequence.name, float(times[-1]), tracks, segments, origin, (), said, test
    )


def _trace(times: Floats, pieces: list[Piece], key: str) -> Trace:
    values = [getattr(state, key) for piece in pieces for state in (piece.first, piece.last)]
    return Trace(np.repeat(times, 2)[1:-1], np.array(values, dtype=float))


def _kind(sequence: Sequence, choices: TestOptions, channel: Channel) -> str:
    """Unless told, the bench's array where there is one, and else curves sized from [inverter]."""
    spec = sequence.spec
    shaded = spec.shade or any(step.shade for step in sequence.all_steps())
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
    return gliding or any(one.first != one.last or one.seconds % 1 for one in pieces)


def _row(played: Played) -> Row:
    levels = {piece.last.size.power_pct for piece in played.pieces if piece.scored}
    level = levels.pop() if len(levels) == 1 else None
    return Row(played.number, played.step.group, played.name, level, played.step.min_efficiency)


def _segments(played: list[Played], times: list[float], wait: float) -> tuple[Segment, ...]:
    """One for each stretch of a step that is scored, or not, under one shade."""
    rows = [one.number for one in played if one.is_row]
    segments, index = list[Segment](), 0
    for one in played:
        label = f"Step {one.number} ({', '.join(filter(None, (one.step.group, one.name)))})"
        own = wait if one.step.wait_for_power is None else one.step.wait_for_power
        waiting = own if (one.pieces[0].first.irradiance or 0.0) >= _WAKING else 0.0
        row = str(row_of(one.number, rows))
        for (scored, _), run in groupby(one.pieces, lambda piece: (piece.scored, piece.shading)):
            first, index = index, index + len(list(run))
            text = label if scored else f"{label}, not scored"
            segments.append(Segment(text, times[first], times[index], scored, row, waiting))
            waiting = 0.0
    return tuple(segments)


def _departures(sequence: Sequence, choices: TestOptions) -> list[str]:
    """The choices that made a difference, in words for the report."""
    found, steps = [], list(sequence.all_steps())
    if choices.rows:
        rows = [one.number for one in unroll(sequence, TestOptions(max_repeats=1)) if one.is_row]
        if chosen_rows(choices) != set(rows):
            chosen = ranges(sorted(chosen_rows(choices)))
            found.append(f"Only a subset was played: rows {chosen} of {ranges(rows)}.")
    if choices.settle is not None and any(s.settle not in (0, choices.settle) for s in steps):
        found.append(f"Settling times were changed to {choices.settle:g} s.")
    if choices.max_hold and any((step.hold or 0) > choices.max_hold for step in steps):
        found.append(f"Holds were shortened to {choices.max_hold:g} s.")
    if choices.max_repeats and any(step.repeat > choices.max_repeats for step in steps):
        found.append(f"Repeats were cut to {choices.max_repeats}.")
    if choices.generator == "array" and sequence.spec.generator == "en50530":
        found.append("The bench's array took the place of the EN 50530 generator.")
    return found
