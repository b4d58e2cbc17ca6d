"""SCPI as instruments read it: long and short mnemonics, optional nodes, compound messages."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pydantic_core import SchemaValidator, core_schema

Handler = TypeVar("Handler", bound=Callable[..., Any])

_TEXTS = {
    -103: "Invalid separator",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -141: "Invalid character data",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -226: "Lists not same length",
    -350: "Queue overflow",
}
_UNIT = re.compile(r"""(?:[^;"']|"[^"]*"|'[^']*')+""")
# Most lists of numbers are also JSON, which this reads in less than half the time of `float`.
_JSON_NUMBERS = SchemaValidator(
    core_schema.list_schema(core_schema.float_schema(strict=True), min_length=1)
)
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)\s*")
_SUFFIXES = {"": 1.0, "PCT": 1.0} | {
    prefix + unit: factor
    for prefix, factor in (("", 1.0), ("K", 1e3), ("M", 1e-3), ("U", 1e-6))
    for unit in "VAWS"
}


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int, text: str = "") -> None:
        super().__init__(f'{code:+d},"{text or _TEXTS[code]}"')
        # After a mistake of syntax, the rest of the message is not read.
        self.ends_message = -120 < code <= -100


def command(*patterns: str) -> Callable[[Handler], Handler]:
    """Mark a method as the handler of headers such as "[SOURce:]VOLTage:PROTection[:LEVel]?".

    A # stands for a number behind a mnemonic.
    """

    def mark(handler: Handler) -> Handler:
        handler.headers = [_regex(pattern) for pattern in patterns]  # type: ignore[attr-defined]
        handler.patterns = patterns  # type: ignore[attr-defined]
        return handler

    return mark


def _regex(pattern: str) -> re.Pattern[str]:
    text = re.sub(r"([*?])", r"\\\1", pattern)
    text = re.sub(r"([A-Z0-9]+)([a-z]+)", lambda m: f"{m[1]}(?:{m[2].upper()})?", text)
    return re.compile(text.replace("[", "(?:").replace("]", ")?").replace("#", r"(\d*)"))


def units(message: str) -> Iterator[tuple[str, str]]:
    """Each full header in capitals, with the text of its arguments.

    A header without a leading colon continues the path of the one before it.
    """
    path = ""
    quoted = '"' in message or "'" in message
    for unit in _UNIT.findall(message) if quoted else message.split(";"):
        if not (words := unit.split(None, 1)):
            continue
        header = words[0].upper()
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        yield header, words[1].strip() if len(words) > 1 else ""


def numbers(text: str) -> list[float]:
    if not text:
        raise ScpiError(-109)
    try:
        values: list[float] = _JSON_NUMBERS.validate_json(f"[{text}]")
    except ValueError:
        try:
            values = list(map(float, text.split(",")))
        except ValueError:
            values = [_with_suffix(one) for one in text.upper().split(",")]
    if not math.isfinite(sum(values)):
        raise ScpiError(-104)
    return values


def _with_suffix(text: str) -> float:
    """A value such as "30 V" or "500MA"."""
    if not (match := _QUANTITY.fullmatch(text)):
        raise ScpiError(-104)
    if match[2] not in _SUFFIXES:
        raise ScpiError(-131)
    return float(match[1]) * _SUFFIXES[match[2]]


def number(text: str, low: float, high: float) -> float:
    """One value from `low` to `high`, which MIN and MAX stand for."""
    if text[:3].upper() in ("MIN", "MAX"):
        return low if text[:3].upper() == "MIN" else high
    value, *more = numbers(text)
    if more:
        raise ScpiError(-108)
    if not low <= value <= high * (1 + 1e-9):
        raise ScpiError(-222)
    return value


def choice(text: str, *words: str) -> str:
    """The short form of the one among `words` that `text` names."""
    for word in words:
        short = re.sub("[a-z]", "", word)
        if text.upper() in (short, word.upper()):
            return short
    raise ScpiError(-224 if text else -109)


def boolean(text: str) -> bool:
    return choice(text, "ON", "OFF", "1", "0") in ("ON", "1")


def channels(text: str) -> tuple[str, list[int]]:
    """The arguments before a channel list such as (@1,3) or (@1:2), and the outputs in it."""
    before, found, inside = text.rpartition("(@")
    if not found:
        return text, []
    outputs: list[int] = []
    for part in inside.rstrip(")").replace(" ", "").split(","):
        if not (match := re.fullmatch(r"(\d{1,3})(?::(\d{1,3}))?", part)):
            raise ScpiError(-104)
        outputs += range(int(match[1]), int(match[2] or match[1]) + 1) or [0]
    return before.rstrip(", "), outputs
