"""Options that are declared once. Flags, Python keywords and forms are all made from them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from types import UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints

from pvemu.errors import InputError, suggestion


@dataclass(frozen=True)
class Option:
    """`kind` is the first type in the field's annotation. A `Mapping` is typed as KEY=VALUE.

    `label` names the option in a form, and `group` is its heading there and in the help. `only`
    lists the kinds of programme that take it, and is empty if all do. A switch that `is_on` unless
    it is set to False also has a flag with "no-".
    """

    help: str
    label: str = ""
    unit: str = ""
    metavar: str = ""
    within: tuple[float, float] = (-math.inf, math.inf)
    choices: tuple[str, ...] = ()
    group: str = ""
    only: tuple[str, ...] = ()
    is_on: bool = False
    name: str = ""
    kind: type = str

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    def check(self, value: Any) -> None:
        low, high = self.within
        if self.kind in (int, float):
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            fits = is_number and low <= value <= high and math.isfinite(value)
            need = "a whole number" if self.kind is int else "a number"
            need += f" from {low:g}" * (low > -math.inf) + f" up to {high:g}" * (high < math.inf)
            fits = fits and (self.kind is float or value == int(value))
        elif self.choices:
            fits, need = value in self.choices, f"one of {', '.join(self.choices)}"
        elif self.kind is Mapping:
            fits, need = isinstance(value, Mapping), "keys with their values"
        else:
            fits, need = self.kind is not bool or value in (True, False), "true or false"
        if not fits:
            raise InputError(f"{self.flag} is {value!r}, but must be {need}.", self.name)


def option(help: str, default: Any = None, **about: Any) -> Any:
    """A field of an `Options` class. The keywords are those of `Option`."""
    return field(default=default, metadata={"option": Option(help, **about)})


def pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    """The values of a repeatable KEY=VALUE option."""
    found: dict[str, str] = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        key = key.strip()
        if not equals or not key:
            raise InputError(f"{option} {text}: write it as KEY=VALUE.")
        if key in found:
            raise InputError(f"{option} gives {key} twice.")
        found[key] = value
    return found


@dataclass(frozen=True)
class Options:
    """Subclass it as a frozen dataclass with `option` fields. None means not given."""

    def __post_init__(self) -> None:
        for one in self.declared():
            if (value := getattr(self, one.name)) is not None:
                one.check(value)

    @classmethod
    def declared(cls, programme: str | None = None) -> list[Option]:
        """The options that a kind of programme takes, or else all."""
        hints, found = get_type_hints(cls), []
        for one in fields(cls):
            hint = hints[one.name]
            kind = get_args(hint)[0] if isinstance(hint, UnionType) else hint
            found.append(
                replace(one.metadata["option"], name=one.name, kind=get_origin(kind) or kind)
            )
        return [one for one in found if programme is None or programme in (one.only or [programme])]

    @classmethod
    def split(cls, keywords: Mapping[str, Any], others: Iterable[str] = ()) -> tuple[Self, Any]:
        """These options, and the keywords among `others`. Any further keyword is refused."""
        own = [one.name for one in fields(cls)]
        for key in keywords:
            if key not in (known := [*own, *others]):
                raise InputError(f"There is no option {key}. {suggestion(key, known)}")
        given = {key: value for key, value in keywords.items() if key in own and value is not None}
        return cls(**given), {key: value for key, value in keywords.items() if key not in own}

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = ((one, getattr(self, one.name)) for one in fields(self))
        return {one.name: value for one, value in values if value is not one.default}
