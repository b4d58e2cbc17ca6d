"""A sequence's steps, with their repeats written out as straight pieces."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import NamedTuple

from pvemu.errors import InputError, suggestion
from pvemu.inputs.sequence import (
    SIZE_KEYS,
    Conditions,
    InputConditions,
    Sequence,
    Step,
    StepShade,
    step_place,
)
from pvemu.inputs.sequence_options import TestOptions

_MOST_PIECES = 100_000
_LONGEST_DAYS = 31


class Size(NamedTuple):
    """The curve's maximum power point at STC, as far as the file sets it."""

    voltage: float | str | None = None
    power: float | None = None
    power_pct: float | None = None


@dataclass(frozen=True, eq=False)
class Shading:
    """One appearance of a step's shade. Each repeat makes another."""

    spec: StepShade
    place: str


@dataclass(frozen=True)
class State:
    irradiance: float | None = None
    cell_temperature: float = 25.0
    size: Size = field(default_factory=Size)

    def after(self, tables: Iterable[InputConditions], voltage: float | None) -> "State":
        """`voltage` is the user's, which takes the place of the file's."""
        state = self
        for one in tables:
            power = (one.power, one.power_pct) if one.power or one.power_pct else state.size[1:]
            state = State(
                state.irradiance if one.irradiance is None else one.irradiance,
                state.cell_temperature if one.cell_temperature is None else one.cell_temperature,
                Size(voltage or one.voltage or state.size.voltage, *power),
            )
        return state


class Line(NamedTuple):
    """One input's straight line from one state to another."""

    first: State
    last: State
    shading: Shading | None
    is_on: bool


@dataclass(frozen=True)
class Piece:
    """A hold or a ramp, with each channel's line."""

    seconds: float
    scored: bool
    lines: dict[str, Line]

    @property
    def live(self) -> list[Line]:
        return [line for line in self.lines.values() if line.is_on]


@dataclass(frozen=True)
class Played:
    """A top-level step. It is a row of the result if any of it is scored."""

    number: int
    step: Step
    pieces: tuple[Piece, ...]
    warnings: tuple[str, ...]

    @property
    def is_row(self) -> bool:
        return any(piece.scored for piece in self.pieces)

    @property
    def name(self) -> str:
        """The step's own name, or what it does."""
        step, lines = self.step, self.pieces[-1].live
        if step.name or step.steps:
            return step.name or f"Step {self.number}"
        if not lines:
            return "Output off"
        if any(line.first.size != line.last.size for line in lines):
            return "Voltage ramp" if step.gives("voltage") else "Power ramp"
        level = f"{_listed(line.last.irradiance for line in lines)} W/m²"
        if step.gives("cell_temperature"):
            level += f" and {_listed(line.last.cell_temperature for line in lines)} °C"
        return f"Hold at {level}" if step.hold else f"Ramp to {level}"


def _listed(values: Iterable[float | None]) -> str:
    texts = [f"{value:g}" for value in values]
    return " / ".join(texts if len(set(texts)) > 1 else texts[:1])


def unroll(
    sequence: Sequence, choices: TestOptions, channels: Collection[str], idle: Collection[str] = ()
) -> list[Played]:
    """The steps that are played. One that is left out still passes on its conditions."""
    writer, steps = _Writer(sequence, choices, channels, idle), list(sequence.spec.step)
    _check_count(sequence, choices)
    chosen = chosen_rows(choices) or set(range(1, len(steps) + 1))
    played, settle = [], 0.0
    for number, step in enumerate(steps, 1):
        # A group's first row may settle for longer. Whichever row opens the group does so too.
        same_group = step.group and number > 1 and step.group == steps[number - 2].group
        settle = max(step.settle, settle if same_group and number - 1 not in chosen else 0.0)
        played.append(writer.play(number, step.model_copy(update={"settle": settle})))
    rows = [one.number for one in played if one.is_row]
    if not rows:
        raise InputError(
            f"{sequence.origin} has no scored step with the output on. Remove scored = false or "
            "output = false from one."
        )
    if missing := sorted(chosen_rows(choices) - set(rows)):
        raise InputError(
            f"{sequence.origin} has no row {missing[0]}. Its rows are {ranges(rows)}.", "rows"
        )
    return [one for one in played if row_of(one.number, rows) in chosen]


def _check_count(sequence: Sequence, choices: TestOptions) -> None:
    """Repeats inside repeats multiply, so the pieces are counted before any is written out."""

    def pieces(step: Step) -> int:
        inner = _repeats(step, choices) * sum(map(pieces, step.steps))
        return (inner or 1) + (1 if step.settle else 0)

    for number, count in enumerate(accumulate(map(pieces, sequence.spec.step)), 1):
        if count > _MOST_PIECES:
            place = step_place(sequence.origin, (number,), sequence.spec.step[number - 1].name)
            raise InputError(
                f"{place}: here the sequence exceeds {_MOST_PIECES} holds and ramps. Lower its "
                "repeats."
            )


def _repeats(step: Step, choices: TestOptions) -> int:
    return min(step.repeat, choices.max_repeats or step.repeat)


def chosen_rows(choices: TestOptions) -> set[int]:
    return set(map(int, choices.rows or ()))


def row_of(number: int, rows: list[int]) -> int:
    """An unscored step leads up to the next row, or else winds down the last."""
    return next((row for row in rows if row >= number), rows[-1])


def ranges(numbers: list[int]) -> str:
    """Rising numbers as --rows takes them, such as 1-4,7."""
    known = set(numbers)
    firsts = [n for n in numbers if n - 1 not in known]
    lasts = [n for n in numbers if n + 1 not in known]
    return ",".join(f"{a}-{b}" if b > a else str(a) for a, b in zip(firsts, lasts, strict=True))


class _Within(NamedTuple):
    """What a step passes to those inside it, and what ends with it."""

    place: str
    scored: bool
    shadings: dict[str, Shading | None]
    outputs: dict[str, bool]


class _Writer:
    def __init__(
        self,
        sequence: Sequence,
        choices: TestOptions,
        channels: Collection[str],
        idle: Collection[str],
    ) -> None:
        self._origin, self._choices, self._idle = sequence.origin, choices, idle
        self._states = dict.fromkeys(channels, State())
        self._states = self._after(sequence.spec, self._origin)
        outputs = self._outputs(sequence.spec, dict.fromkeys(channels, True))
        self._top = _Within(self._origin, True, dict.fromkeys(channels), outputs)
        self._pieces: list[Piece] = []
        self._warnings: list[str] = []
        self._seconds = 0.0

    def play(self, number: int, step: Step) -> Played:
        first, self._warnings = len(self._pieces), []
        self._write(step, (number,), self._top)
        return Played(number, step, tuple(self._pieces[first:]), tuple(self._warnings))

    def _write(self, step: Step, numbers: tuple[int, ...], outer: _Within) -> None:
        choices, place = self._choices, step_place(self._origin, numbers, step.name)
        targets = self._after(step, place)
        self._states = (
            self._ramp_starts(step, targets, place) if step.ramp or step.slope else targets
        )
        within = outer._replace(place=place, outputs=self._outputs(step, outer.outputs))
        settle = choices.settle if step.settle and choices.settle is not None else step.settle
        if settle:
            self._add(settle, self._states, within._replace(scored=False))
        shadings = dict(outer.shadings)
        for name in shadings:
            for one in step.of(name):
                shadings[name] = Shading(one.shade, place) if one.shade else shadings[name]
        within = within._replace(scored=outer.scored and step.scored, shadings=shadings)
        if step.steps:
            for _ in range(_repeats(step, choices)):
                for index, inner in enumerate(step.steps, 1):
                    self._write(inner, (*numbers, index), within)
        elif step.hold:
            self._add(min(step.hold, choices.max_hold or step.hold), targets, within)
        else:
            self._add(step.ramp or self._slope_time(step, targets, place), targets, within)

    def _after(self, given: Conditions, place: str) -> dict[str, State]:
        for name in given.channels.keys() - self._states.keys():
            hint = suggestion(name, self._states)
            raise InputError(f"{place}: the bench has no channel {name}. {hint}", "channels")
        voltage = self._choices.voltage
        return {name: one.after(given.of(name), voltage) for name, one in self._states.items()}

    def _outputs(self, given: Conditions, outer: dict[str, bool]) -> dict[str, bool]:
        outputs = dict(outer)
        for name in outputs:
            for one in given.of(name):
                outputs[name] = outputs[name] if one.output is None else one.output
        return outputs | dict.fromkeys(self._idle, False)

    def _ramp_starts(self, step: Step, targets: dict[str, State], place: str) -> dict[str, State]:
        """A ramp moves the weather, or else the curve's size. With both, the size jumps."""
        starts = {name: replace(one, size=targets[name].size) for name, one in self._states.items()}
        if step.ramp and starts == targets:
            if self._choices.voltage and step.gives("voltage"):
                raise InputError(f"{place} ramps the voltage. Leave out --voltage.", "voltage")
            return self._states
        if step.gives(*SIZE_KEYS) and starts != self._states and self._pieces and not step.settle:
            self._warnings.append(
                f"{place} ramps the irradiance or temperature, so its voltage and power jump at "
                "its start. To ramp them too, give them a ramp of their own."
            )
        return starts

    def _slope_time(self, step: Step, targets: dict[str, State], place: str) -> float:
        """The input that has the longest way moves at the slope. All arrive together."""
        assert step.slope
        ways = {
            abs(end.irradiance - (self._states[name].irradiance or 0.0)): end.irradiance
            for name, end in targets.items()
            if end.irradiance is not None
        }
        if not max(ways):
            raise InputError(
                f"{place}: the irradiance is already {ways[0]:g} W/m², so there is "
                "nothing to ramp. Change it, or use hold."
            )
        return max(ways) / step.slope

    def _add(self, seconds: float, lasts: dict[str, State], within: _Within) -> None:
        lines = {
            name: Line(first, lasts[name], within.shadings[name], within.outputs[name])
            for name, first in self._states.items()
        }
        if any(line.is_on and line.first.irradiance is None for line in lines.values()):
            raise InputError(
                f"{within.place}: there is no irradiance to start from. Give one at the top of "
                "the file, or in a hold before this step."
            )
        self._seconds += seconds
        if self._seconds > _LONGEST_DAYS * 86_400:
            raise InputError(
                f"{within.place}: here the sequence exceeds {_LONGEST_DAYS} days. Lower its "
                "repeats or times, which are in seconds."
            )
        self._pieces.append(Piece(seconds, within.scored and any(within.outputs.values()), lines))
        self._states = lasts
