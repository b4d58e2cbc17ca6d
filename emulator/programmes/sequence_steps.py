"""A sequence's steps, with their repeats written out as straight pieces."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.inputs.sequence import Conditions, Sequence, Step, StepShade, step_place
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

    def after(self, given: Conditions) -> "State":
        power = (given.power, given.power_pct) if given.power or given.power_pct else self.size[1:]
        return State(
            self.irradiance if given.irradiance is None else given.irradiance,
            self.cell_temperature if given.cell_temperature is None else given.cell_temperature,
            Size(given.voltage or self.size.voltage, *power),
        )


@dataclass(frozen=True)
class Piece:
    """A straight line from one state to another, with the size of the second."""

    seconds: float
    first: State
    last: State
    scored: bool
    shading: Shading | None


@dataclass(frozen=True)
class Played:
    """A top-level step. It is a row of the result if any of it is scored."""

    number: int
    step: Step
    pieces: tuple[Piece, ...]

    @property
    def is_row(self) -> bool:
        return any(piece.scored for piece in self.pieces)

    @property
    def name(self) -> str:
        """The step's own name, or what it does."""
        step, last = self.step, self.pieces[-1].last
        if step.name or step.steps:
            return step.name or f"Step {self.number}"
        level = f"{last.irradiance:g} W/m²"
        if step.cell_temperature is not None:
            level += f" and {last.cell_temperature:g} °C"
        return f"Hold at {level}" if step.hold else f"Ramp to {level}"


def unroll(sequence: Sequence, choices: TestOptions) -> list[Played]:
    """The steps that are played. One that is left out still passes on its conditions."""
    writer, steps = _Writer(sequence, choices), list(sequence.spec.step)
    chosen = chosen_rows(choices) or set(range(1, len(steps) + 1))
    played, settle = [], 0.0
    for number, step in enumerate(steps, 1):
        # A group's first row may settle for longer. Whichever row opens the group does so too.
        same_group = step.group and number > 1 and step.group == steps[number - 2].group
        settle = max(step.settle, settle if same_group and number - 1 not in chosen else 0.0)
        first = len(writer.pieces)
        writer.write(step.model_copy(update={"settle": settle}), (number,), True, None)
        played.append(Played(number, step, tuple(writer.pieces[first:])))
    rows = [one.number for one in played if one.is_row]
    if not rows:
        raise InputError(f"{sequence.origin} has no scored step. Remove scored = false from one.")
    if missing := sorted(chosen_rows(choices) - set(rows)):
        raise InputError(
            f"{sequence.origin} has no row {missing[0]}. Its rows are {ranges(rows)}.", "rows"
        )
    return [one for one in played if row_of(one.number, rows) in chosen]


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


class _Writer:
    def __init__(self, sequence: Sequence, choices: TestOptions) -> None:
        self.pieces: list[Piece] = []
        self._origin, self._choices = sequence.origin, choices
        self._state = State().after(sequence.spec)
        self._seconds = 0.0

    def write(
        self, step: Step, numbers: tuple[int, ...], scored: bool, shading: Shading | None
    ) -> None:
        choices, place = self._choices, step_place(self._origin, numbers, step.name)
        target = self._state.after(step)
        is_ramp = step.ramp or step.slope
        self._state = replace(self._state, size=target.size) if is_ramp else target
        settle = choices.settle if step.settle and choices.settle is not None else step.settle
        if settle:
            self._add(settle, self._state, False, shading, place)
        scored = scored and step.scored
        shading = Shading(step.shade, place) if step.shade else shading
        if step.steps:
            for _ in range(min(step.repeat, choices.max_repeats or step.repeat)):
                for index, inner in enumerate(step.steps, 1):
                    self.write(inner, (*numbers, index), scored, shading)
        elif step.hold:
            self._add(min(step.hold, choices.max_hold or step.hold), target, scored, shading, place)
        else:
            self._add(step.ramp or self._ramp(step, place), target, scored, shading, place)

    def _ramp(self, step: Step, place: str) -> float:
        assert step.irradiance is not None and step.slope
        if step.irradiance == self._state.irradiance:
            raise InputError(
                f"{place}: the irradiance is already {step.irradiance:g} W/m², so the slope leads "
                "nowhere. Change it, or use hold."
            )
        return abs(step.irradiance - (self._state.irradiance or 0.0)) / step.slope

    def _add(
        self, seconds: float, last: State, scored: bool, shading: Shading | None, place: str
    ) -> None:
        if self._state.irradiance is None:
            raise InputError(
                f"{place}: there is no irradiance to start from. Give one at the top of the file, "
                "or in a hold before this step."
            )
        self._seconds += seconds
        if len(self.pieces) >= _MOST_PIECES or self._seconds > _LONGEST_DAYS * 86_400:
            raise InputError(
                f"{place}: here the sequence exceeds {_LONGEST_DAYS} days or {_MOST_PIECES} holds "
                "and ramps. Lower its repeats or times, which are in seconds."
            )
        self.pieces.append(Piece(seconds, self._state, last, scored, shading))
        self._state = last
