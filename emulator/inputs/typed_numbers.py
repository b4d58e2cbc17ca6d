"""Numbers and lengths of time as people type them into a form."""

import math
import re

from pvemu.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TIME = re.compile(r"(.+?)\s*(s|min|h)?", re.IGNORECASE)
_SECONDS = {"s": 1, "min": 60, "h": 3600}


def typed_number(text: str) -> int | float:
    """With a decimal point or comma. "1,500" could be either kind of comma, and is refused."""
    plain = text.strip().replace("−", "-").replace("–", "-")
    if _THOUSANDS.fullmatch(plain):
        whole, decimal = plain.replace(",", ""), plain.replace(",", ".")
        raise InputError(f"{plain} can be read in two ways. Type {whole} or {decimal}.")
    if not _NUMBER.fullmatch(plain) or not math.isfinite(number := float(plain.replace(",", "."))):
        raise InputError(f"“{text.strip()}” is not a number. Type one such as 49.5, with no unit.")
    return int(number) if plain.lstrip("+-").isdigit() and abs(number) < 2**53 else number


def typed_seconds(text: str) -> int | float:
    """Seconds, from "90", "1,5 min", "2 h" or "1:30:00"."""
    if clock := re.fullmatch(r"(\d{1,4}):([0-5]\d):([0-5]\d)", text.strip()):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    found = _TIME.fullmatch(text.strip())
    if not found or not _NUMBER.fullmatch(found[1]):
        raise InputError(f"“{text.strip()}” is not a time. Type 90, 15 min, 2 h or 1:30:00.")
    return typed_number(found[1]) * _SECONDS[(found[2] or "s").lower()]
