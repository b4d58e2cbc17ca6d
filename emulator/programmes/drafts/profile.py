"""A weather profile that is drawn from steps, ramps and passing clouds.

Its file is a plain table of time, irradiance and cell temperature. Comment lines above the table
keep the rows of the editor, so that clouds can be edited again as one row.
"""

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.text import read_text
from pvemu.inputs.typed_numbers import typed_number, typed_seconds
from pvemu.outputs import PathLike
from pvemu.programmes.drafts.draft import Column, as_file, cell_text
from pvemu.programmes.programme import Programme
from pvemu.programmes.weather import weather_programme

STEP, RAMP, CLOUDS = "step", "ramp", "clouds"
_MARK, _HEADER = "# drawn ", "time [s],irradiance [W/m2],cell_temperature [degC]"
_MOST_ROWS, _MOST_CLOUDS = 300, 5000
_RANGES = {
    "seconds": (0.1, 7 * 86_400),
    "irradiance": (0, 1500),
    "cell_temperature": (-40, 100),
    "under_cloud": (0, 1500),
    "period": (1, 86_400),
    "edge": (0.1, 3600),
}
_OF_CLOUDS = ("under_cloud", "period", "edge")
Knot = tuple[float, float, float]


@dataclass(frozen=True)
class Stretch:
    """One row, in s, W/m² and °C. The last three fields are for clouds."""

    kind: str
    seconds: float
    irradiance: float
    cell_temperature: float
    under_cloud: float = 250.0
    period: float = 60.0
    edge: float = 5.0

    def __post_init__(self) -> None:
        if self.kind not in ProfileDraft.kinds:
            raise InputError(f"A row is one of {', '.join(ProfileDraft.kinds)}.")
        for one in ProfileDraft.columns[1:]:
            low, high = _RANGES[one.key]
            if not low <= getattr(self, one.key) <= high:
                raise InputError(f"“{one.title}” must be from {low:g} to {high:g}.")
        if self.kind == CLOUDS and 2 * self.edge > self.period:
            raise InputError("A cloud's two edges must fit into the time from cloud to cloud.")
        if self.kind == CLOUDS and self.seconds > _MOST_CLOUDS * self.period:
            raise InputError(f"A row has at most {_MOST_CLOUDS} clouds. Space them further apart.")


@dataclass(frozen=True)
class ProfileDraft:
    kinds: ClassVar[Mapping[str, str]] = {
        STEP: "Jump to an irradiance and a temperature, and hold them.",
        RAMP: "Go to an irradiance and a temperature in a straight line.",
        CLOUDS: "Clouds of random length and depth pass the sun. They are the same in every run.",
    }
    columns: ClassVar[tuple[Column, ...]] = (
        Column("kind", "Kind", "What this row does.", tuple(kinds)),
        Column("seconds", "Length, s", "Also as 15 min, 2 h or 1:30:00."),
        Column("irradiance", "Sun, W/m²", "The irradiance: at a ramp's end, or between clouds."),
        Column("cell_temperature", "Cells, °C", "The cell temperature."),
        Column("under_cloud", "Under a cloud, W/m²", "The irradiance under the darkest cloud."),
        Column("period", "A cloud every, s", "The mean time from one cloud to the next."),
        Column("edge", "Cloud edge, s", "How long the light takes to fall, and to rise."),
    )
    settings: ClassVar[tuple[Column, ...]] = ()

    stretches: tuple[Stretch, ...]

    @classmethod
    def new(cls) -> Self:
        return cls((Stretch(STEP, 60, 200, 25), Stretch(RAMP, 60, 1000, 45)))

    @classmethod
    def read(cls, path: PathLike, bench: Bench) -> Self:
        """Any other short profile becomes steps and ramps, and has another `text` than its file."""
        with suppress(TypeError, ValueError):
            lines = read_text(path).splitlines()
            words = [line.split()[2:] for line in lines if line.startswith(_MARK)]
            draft = cls(tuple(Stretch(kind, *map(float, rest)) for kind, *rest in words))
            if words and draft.text.splitlines() == lines:
                return draft
        return cls(tuple(_stretches_of(weather_programme(bench, path))))

    @property
    def text(self) -> str:
        drawn = (_MARK + " ".join(map(cell_text, astuple(one))) for one in self.stretches)
        table = (",".join(f"{round(one, 3) + 0.0:.10g}" for one in knot) for knot in self.knots())
        return "\n".join([*drawn, _HEADER, *table, ""])

    def knots(self) -> list[Knot]:
        """Seconds, W/m² and °C, joined by straight lines. A first ramp starts in the dark."""
        found: list[Knot] = []
        start, skies = 0.0, 0
        for one in self.stretches:
            light = [(0.0, one.irradiance), (one.seconds, one.irradiance)]
            if one.kind == RAMP:
                light = light[1:] if found else [(0.0, 0.0), light[1]]
            elif one.kind == CLOUDS:
                light, skies = _clouds(one, random.Random(skies)), skies + 1
            for seconds, irradiance in light:
                knot = (round(start + seconds, 3), irradiance, one.cell_temperature)
                found += [knot] * (knot not in found[-1:])
            start += one.seconds
        return found

    def rows(self) -> list[tuple[str, list[str | None]]]:
        def cell(one: Stretch, key: str) -> str | None:
            applies = one.kind == CLOUDS or key not in _OF_CLOUDS
            return cell_text(getattr(one, key)) if applies else None

        return [
            (str(number), [cell(one, column.key) for column in self.columns])
            for number, one in enumerate(self.stretches, 1)
        ]

    def setting(self, key: str) -> str:
        raise KeyError(key)

    def with_setting(self, key: str, typed: str) -> Self:
        raise KeyError(key)

    def with_cell(self, row: int, key: str, typed: str) -> Self:
        read = typed_seconds if key in ("seconds", "period", "edge") else typed_number
        value: Any = typed if key == "kind" else float(read(typed))
        return self._spliced(row, row + 1, replace(self.stretches[row], **{key: value}))

    def with_row(self, after: int, kind: str) -> tuple[Self, int]:
        before = self.stretches[after]
        light = before.irradiance if kind == CLOUDS else 400 if before.irradiance > 600 else 1000
        new = Stretch(kind, 300 if kind == CLOUDS else 60, light, before.cell_temperature)
        new = replace(new, under_cloud=round(light / 4))
        return self._spliced(after + 1, after + 1, new), after + 1

    def without_row(self, row: int) -> Self:
        if len(self.stretches) == 1:
            raise InputError("A profile needs at least one row.")
        return self._spliced(row, row + 1)

    def with_moved(self, row: int, by: int) -> tuple[Self, int]:
        if not 0 <= (to := row + by) < len(self.stretches):
            return self, row
        return self._spliced(row, row + 1)._spliced(to, to, self.stretches[row]), to

    def programme(self, bench: Bench) -> Programme:
        with as_file(self.text, "profile.csv") as path:
            return weather_programme(bench, path)

    def span(self, row: int, programme: Programme) -> tuple[float, float]:
        start = sum(one.seconds for one in self.stretches[:row])
        return start, start + self.stretches[row].seconds

    def _spliced(self, first: int, last: int, *new: Stretch) -> Self:
        return replace(self, stretches=(*self.stretches[:first], *new, *self.stretches[last:]))


def _clouds(one: Stretch, chance: random.Random) -> list[tuple[float, float]]:
    times, levels, calm = [0.0], [one.irradiance], one.period / 2 - one.edge
    while times[-1] < one.seconds:
        depth = chance.uniform(0.7, 1.0) * (one.irradiance - one.under_cloud)
        for level in (one.irradiance - depth, one.irradiance):
            edge_begins = times[-1] + calm * chance.uniform(0.3, 1.7)
            times += [edge_begins, edge_begins + one.edge]
            levels += [levels[-1], level]
    inside = [pair for pair in zip(times, levels, strict=True) if pair[0] < one.seconds - 0.01]
    return [*inside, (one.seconds, float(np.interp(one.seconds, times, levels)))]


def _stretches_of(programme: Programme) -> Iterator[Stretch]:
    track, *others = programme.tracks.values()
    light, heat = track.irradiance, track.cell_temperature
    if any(not np.array_equal(one.irradiance.value, light.value) for one in others):
        raise InputError(f"{programme.name} has its own weather for each channel. Edit it as text.")
    times = np.union1d(light.time, heat.time)
    if len(times) > _MOST_ROWS:
        raise InputError(
            f"{programme.name} has {len(times)} points, and the editor takes up to {_MOST_ROWS}. "
            "Open it under Profile to play it, or a part of it."
        )
    before = None
    for start, end in pairwise(times.tolist()):
        ends = np.array([start + 1e-9, end - 1e-9])
        first, last = np.column_stack([light.at(ends), heat.at(ends)]).round(3).tolist()
        seconds = round(end - start, 3)
        if first != last and first != before:
            # A ramp starts where the row before it ends, so a jump needs a short row of its own.
            yield Stretch(STEP, _RANGES["seconds"][0], *first)
            seconds = round(seconds - _RANGES["seconds"][0], 3)
        yield Stretch(STEP if first == last else RAMP, seconds, *last)
        before = last
