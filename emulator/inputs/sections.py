"""TOML files checked against pydantic models, with one plain message for a mistake."""

import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pvemu.errors import InputError, suggestion
from pvemu.inputs.text import read_text
from pvemu.outputs import PathLike

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
NonNegative = Annotated[float, Field(ge=0, strict=True)]
Count = Annotated[int, Field(ge=1, strict=True)]

# Levels of tables and lists inside each other. The deepest sequence file needs about 20.
MOST_LEVELS = 32
# tomllib's time and memory grow with the square of a dotted key's length, so it must not see one.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MOST_LEVELS}}}"""
)


class Section(BaseModel):
    """One table of a TOML file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


SectionT = TypeVar("SectionT", bound=Section)


def parse_nested(parse: Callable[[str], Any], text: str, origin: str) -> Any:
    """What `parse` makes of a TOML or JSON text. Deep nesting is refused with an `InputError`."""
    with suppress(RecursionError):
        if not _LONG_KEY.search(text) and _levels(content := parse(text)) <= MOST_LEVELS:
            return content
    raise InputError(
        f"{origin} is nested too deeply. Tables and lists may go {MOST_LEVELS} levels deep at most."
    )


def _levels(content: Any) -> int:
    if not isinstance(content, dict | list):
        return 0
    items = content.values() if isinstance(content, dict) else content
    return 1 + max(map(_levels, items), default=0)


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    """The tables of a TOML text. `origin` names it in messages."""
    try:
        return parse_nested(tomllib.loads, text, origin)
    except InputError:
        raise
    except ValueError as error:
        if "\xa0" in text:
            line = text.count("\n", 0, text.index("\xa0")) + 1
            raise InputError(
                f"{origin} is not valid TOML: {error}. Line {line} has a no-break space, as text "
                "pasted from a document may. Replace it with a plain one."
            ) from None
        raise InputError(
            f"{origin} is not valid TOML: {error}. Put text in straight quotes (single ones for a "
            "Windows path), write numbers with a decimal point and no unit, and give each key once."
        ) from None


def read_toml(path: PathLike) -> tuple[str, dict[str, Any]]:
    """A TOML file's text and its tables."""
    text = read_text(path)
    return text, parse_toml(text, str(path))


def validated(model: type[SectionT], data: Any, origin: str, place: str = "") -> SectionT:
    """`data` as `model`. `origin` names the file, and `place` is the dotted key of `data` in it."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling is the cause.
        problem = min(error.errors(), key=lambda one: one["type"] != "extra_forbidden")
    keys = [key for key in (place, *problem["loc"]) if key != ""]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError) and cause.field:
        keys.append(cause.field.rpartition(".")[2])
    field = ".".join(str(key + 1 if isinstance(key, int) else key) for key in keys)
    raise InputError(f"{origin}: {_sentence(model, field, problem)}", field or None)


def _sentence(model: type[Section], field: str, problem: Mapping[str, Any]) -> str:
    kind, location = problem["type"], problem["loc"]
    if kind == "extra_forbidden":
        known = _keys_at(model, location[:-1])
        return f"unknown key {field}. {suggestion(str(location[-1]), known)}"
    if kind == "missing":
        return f"{field} is missing. Add it."
    if kind == "value_error":
        reason = str(problem["ctx"]["error"])
        return f"{field}: {reason}" if field else reason
    if kind in ("model_type", "dict_type"):
        return f"{field} should be a table, written [{field}], not {problem['input']!r}."
    need = problem["msg"].removeprefix("Input ")
    unquote = isinstance(problem["input"], str) and kind in ("float_type", "int_type")
    hint = " Write it without quotes or a unit." if unquote else ""
    return f"{field} = {problem['input']!r}: {need}.{hint}"


def _keys_at(model: type[Section], location: Sequence[str | int]) -> list[str]:
    for key in location:
        if key in model.model_fields:
            model = _section_in(model.model_fields[str(key)].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _section_in(annotation: Any) -> type[Section] | None:
    for inner in get_args(annotation):
        if found := _section_in(inner):
            return found
    is_section = isinstance(annotation, type) and Section in annotation.__mro__
    return annotation if is_section else None
