"""A test sequence as a table of its steps. Edits go into the file's text, and keep its comments."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any, ClassVar, Self

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.bench_edit import Keys, edited, value_at
from pvemu.inputs.sections import parse_toml
from pvemu.inputs.sequence import VOLTAGE_NAMES, read_sequence, voltage_share
from pvemu.inputs.sequence_options import GENERATORS, TEST_NAMES, TestOptions
from pvemu.inputs.text import read_text
from pvemu.inputs.typed_numbers import typed_number, typed_seconds
from pvemu.outputs import PathLike
from pvemu.programmes.drafts.draft import Column, as_file, cell_text
from pvemu.programmes.programme import Programme
from pvemu.programmes.sequence import sequence_programme

_ORIGIN = "The sequence"
_NEW: Mapping[str, Any] = {
    "hold": {"hold": 60, "irradiance": 500},
    "ramp": {"ramp": 30, "irradiance": 1000},
    "slope": {"slope": 50, "irradiance": 300},
    "repeat": {
        "repeat": 3,
        "steps": [{"ramp": 10, "irradiance": 300}, {"ramp": 10, "irradiance": 1000}],
    },
}
_TEMPLATE = """name = "My test"
irradiance = 1000
cell_temperature = 25

[[step]]
name = "Full sun"
settle = 30
hold = 60
"""
_KEEPS = "Empty keeps the value of the step before."
_OF_SHADE = ("modules", "light")


@dataclass(frozen=True)
class SequenceDraft:
    kinds: ClassVar[Mapping[str, str]] = {
        "hold": "Jump to these conditions, and hold them for so many seconds.",
        "ramp": "Go to these conditions in a straight line, in so many seconds.",
        "slope": "Go to this irradiance at so many W/m² per second.",
        "repeat": "Play the steps under this row so many times.",
    }
    columns: ClassVar[tuple[Column, ...]] = (
        Column("name", "Name", "What the result calls this step."),
        Column("kind", "Kind", "What this step does.", tuple(kinds)),
        Column("length", "Length", "Seconds. For a slope W/m² per second, for a repeat a count."),
        Column("irradiance", "Sun, W/m²", f"The irradiance. {_KEEPS}"),
        Column("cell_temperature", "Cells, °C", f"The cell temperature. {_KEEPS}"),
        Column("voltage", "Vmp, V", f"At STC, or one of {', '.join(VOLTAGE_NAMES)}. {_KEEPS}"),
        Column("power_pct", "Pmp, %", f"At STC, of the inverter's rated DC power. {_KEEPS}"),
        Column("modules", "Shaded modules", "Their numbers, such as 1-3, 7."),
        Column("light", "Light left", "In the shadow, from 0 to 1."),
        Column("settle", "Settle, s", "Seconds before the step that are not scored."),
        Column("min_efficiency", "Pass from, %", "The least MPPT efficiency of this step."),
    )
    settings: ClassVar[tuple[Column, ...]] = (
        Column("name", "Name", "The title of the result and the report."),
        Column("irradiance", "Sun, W/m²", "The irradiance, until a step changes it."),
        Column("cell_temperature", "Cells, °C", "The cell temperature, until a step changes it."),
        Column("generator", "Curves", "The bench's array, or EN 50530's.", ("", *GENERATORS)),
        Column("pass.min_efficiency", "Pass from, %", "The least MPPT efficiency of every step."),
    )

    text: str = _TEMPLATE

    @classmethod
    def read(cls, test: PathLike) -> Self:
        """A standard test by its name, or a file. One with a mistake opens too."""
        own = files("pvemu.profiles") / f"sequences/{test}.toml"
        draft = cls(read_text(str(own) if test in TEST_NAMES else test).replace("\r\n", "\n"))
        if "source" in draft._tables():
            raise InputError(f"{test} is a bench file, and not a test sequence.")
        return draft

    def rows(self) -> list[tuple[str, list[str | None]]]:
        return [
            (
                ".".join(str(int(index) + 1) for index in keys[1::2]),
                [_cell(step, one.key, nested=len(keys) > 2) for one in self.columns],
            )
            for keys, step in self._steps()
        ]

    def setting(self, key: str) -> str:
        return cell_text(value_at(self._tables(), tuple(key.split("."))))

    def with_setting(self, key: str, typed: str) -> Self:
        return self._edited({tuple(key.split(".")): _value(key, typed)})

    def with_cell(self, row: int, key: str, typed: str) -> Self:
        keys, step = self._steps()[row]
        kind, typed = _kind(step), typed.strip()
        if key == "kind":
            if "repeat" in (kind, typed) and kind != typed:
                raise InputError("Add a repeat as a new row. It brings steps of its own.")
            return self._edited({(*keys, kind): None, (*keys, typed): step.get(kind, 60)})
        if key == "length":
            read = typed_seconds if kind in ("hold", "ramp") else typed_number
            return self._edited({(*keys, kind): read(typed)})
        if key not in _OF_SHADE:
            return self._edited({(*keys, key): _value(key, typed)})
        if "shade" not in step:
            patch = {"modules": "1", "light": 0.3, key: _value(key, typed)}
            return self._edited({(*keys, "shade"): {"patch": [patch]}}) if typed else self
        place = (*keys, "shade", "patch", 0, key) if typed else (*keys, "shade")
        return self._edited({place: _value(key, typed)})

    def with_row(self, after: int, kind: str) -> tuple[Self, int]:
        """It comes beside the row `after`, and so into that row's repeat."""
        steps = self._steps()
        *parent, index = steps[after][0] if steps else ("step", -1)

        def insert(siblings: Any) -> None:
            siblings.insert(int(index) + 1, _item(_NEW[kind], siblings))

        if steps:
            draft = self._rearranged(tuple(parent), insert)
        else:
            draft = replace(self, text=f"{self.text}\n{tomlkit.dumps({'step': [_NEW[kind]]})}")
        return draft, draft._row_of((*parent, int(index) + 1))

    def without_row(self, row: int) -> Self:
        *parent, index = self._steps()[row][0]
        if len(value_at(self._tables(), tuple(parent))) == 1:
            raise InputError("A sequence, and each repeat in it, needs at least one step.")
        return self._rearranged(tuple(parent), lambda siblings: siblings.pop(index))

    def with_moved(self, row: int, by: int) -> tuple[Self, int]:
        *parent, index = self._steps()[row][0]
        if not 0 <= (to := int(index) + by) < len(value_at(self._tables(), tuple(parent))):
            return self, row
        draft = self._rearranged(tuple(parent), lambda each: each.insert(to, each.pop(index)))
        return draft, draft._row_of((*parent, to))

    def programme(self, bench: Bench) -> Programme:
        self._tables()
        with as_file(self.text, "sequence.toml") as path:
            return sequence_programme(read_sequence(path, _ORIGIN), bench, TestOptions())

    def span(self, row: int, programme: Programme) -> tuple[float, float]:
        number = str(int(self._steps()[row][0][1]) + 1)
        own = [one for one in programme.segments if one.row == number]
        return (own[0].start, own[-1].end) if own else (0.0, 0.0)

    def _tables(self) -> dict[str, Any]:
        return parse_toml(self.text, _ORIGIN)

    def _steps(self) -> list[tuple[Keys, dict[str, Any]]]:
        return list(_walk(self._tables(), ("step",)))

    def _row_of(self, keys: Keys) -> int:
        return [own for own, _ in self._steps()].index(keys)

    def _edited(self, changes: Mapping[Keys, Any]) -> Self:
        return replace(self, text=edited(self.text, changes))

    def _rearranged(self, parent: Keys, change: Callable[[Any], object]) -> Self:
        """The text must come to mean what the same change makes of its plain tables."""
        document, tables = tomlkit.parse(self.text.rstrip() + "\n"), self._tables()
        change(value_at(tables, parent))
        with suppress(TOMLKitError, ValueError):
            change(value_at(document, parent))
            text = re.sub(r"(?m)^([^#\n].*\n)(?=\[\[step\]\])", r"\1\n", document.as_string())
            if tomllib.loads(text) == tables:
                return replace(self, text=text)
        raise InputError("These steps cannot be rearranged in the table. Edit the file's text.")


def _walk(tables: Any, parent: Keys) -> Iterator[tuple[Keys, dict[str, Any]]]:
    steps = value_at(tables, parent)
    for index, step in enumerate(steps if isinstance(steps, list) else ()):
        if isinstance(step, dict):
            yield (*parent, index), step
            yield from _walk(tables, (*parent, index, "steps"))


def _kind(step: Mapping[str, Any]) -> str:
    return "repeat" if "steps" in step else next((key for key in _NEW if key in step), "hold")


def _cell(step: Mapping[str, Any], key: str, *, nested: bool) -> str | None:
    if key == "kind":
        return _kind(step)
    if key == "length":
        return cell_text(step.get(_kind(step), 1 if "steps" in step else None))
    if key not in _OF_SHADE:
        return None if nested and key == "min_efficiency" else cell_text(step.get(key))
    patch = value_at(step, ("shade", "patch", 0))
    if "shade" in step and step["shade"] != {"patch": [patch]}:
        return None
    value = value_at(patch, (key,))
    return ", ".join(map(str, value)) if isinstance(value, list) else cell_text(value)


def _value(key: str, typed: str) -> Any:
    if not (typed := typed.strip()):
        return None
    is_named = key == "voltage" and (typed in VOLTAGE_NAMES or voltage_share(typed))
    if is_named or key in ("name", "generator", "modules"):
        return typed
    return typed_seconds(typed) if key == "settle" else typed_number(typed)


def _item(step: Mapping[str, Any], siblings: Any) -> Any:
    """A new step in the form of its neighbours: plain data, a [[step]], or an inline table."""
    if type(siblings) is list:
        return dict(step)
    made: Any = tomlkit.table() if isinstance(siblings, AoT) else tomlkit.inline_table()
    for key, value in step.items():
        if key == "steps":
            inner = tomlkit.array().multiline(isinstance(siblings, AoT))
            inner.extend(_item(one, inner) for one in value)
            value = inner
        made[key] = value
    return made
