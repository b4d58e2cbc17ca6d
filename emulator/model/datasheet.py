"""A module's datasheet values, and the mistakes in them that can be recognised."""

import math
import re
from dataclasses import dataclass
from typing import Any, NoReturn

from pvemu.errors import InputError, suggestion

TECHNOLOGIES = ("mono-si", "multi-si", "hjt", "cdte", "cigs", "a-si")

_COEFFICIENT = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(?:(%|m?[avw])\s*/\s*(?:°|deg)?\s*[kc])?"
)
# Each coefficient: the quantity that it moves, that quantity's unit, and the range in %/K that
# is refused. The CEC library spans -0.14 to 0.53, -0.85 to -0.17 and -0.68 to -0.17.
_COEFFICIENTS = {
    "alpha_sc": ("i_sc", "A", -0.2, 0.6),
    "beta_voc": ("v_oc", "V", -0.9, -0.05),
    "gamma_pmp": ("p_mp", "W", -1.2, -0.05),
}
_LOW_LIGHT_RANGE = (0.4, 1.2)


@dataclass(frozen=True, kw_only=True)
class Datasheet:
    """A module at 1000 W/m² and 25 °C, in A and V. Impossible values raise `InputError`.

    A coefficient may also be given as text with its unit, such as "-0.27 %/K" or "-128 mV/K".
    """

    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float
    alpha_sc: float  # A/K
    beta_voc: float  # V/K
    cells_in_series: int
    gamma_pmp: float | None = None  # %/K
    technology: str | None = None  # one of TECHNOLOGIES
    low_light_efficiency: float | None = None  # at 200 W/m², relative to STC
    half_cut: bool = False
    name: str = ""

    def __post_init__(self) -> None:
        for key in ("i_sc", "v_oc", "i_mp", "v_mp", "cells_in_series"):
            self._store(key, _number(key, getattr(self, key)))
            if getattr(self, key) <= 0:
                _refuse(key, f"is {getattr(self, key):g}, but must be above 0.")
        if self.cells_in_series % 1:
            _refuse("cells_in_series", f"is {self.cells_in_series:g}, but must be a whole number.")
        self._store("cells_in_series", int(self.cells_in_series))
        self._check_maximum_power_point()
        self._read_coefficients()
        self._read_technology()
        self._read_low_light_efficiency()

    @property
    def p_mp(self) -> float:
        """The maximum power in W."""
        return self.i_mp * self.v_mp

    @property
    def fill_factor(self) -> float:
        """The maximum power over Isc·Voc."""
        return self.p_mp / (self.i_sc * self.v_oc)

    def _store(self, key: str, value: object) -> None:
        object.__setattr__(self, key, value)

    def _check_maximum_power_point(self) -> None:
        for key, label, limit, end, unit in (
            ("i_mp", "Imp", self.i_sc, "Isc", "A"),
            ("v_mp", "Vmp", self.v_oc, "Voc", "V"),
        ):
            value = getattr(self, key)
            if value >= limit:
                _refuse(key, f"is {value:g} {unit}: {label} must be below {end}, {limit:g} {unit}.")
            if value <= limit / 2:
                _refuse(
                    key,
                    f"is {value:g} {unit}: on any I-V curve {label} is more than half of {end}, "
                    f"{limit:g} {unit}. Check both values and their units.",
                )

    def _read_coefficients(self) -> None:
        for key in _COEFFICIENTS:
            if key != "gamma_pmp" or self.gamma_pmp is not None:
                self._store(key, self._in_our_unit(key, getattr(self, key)))
        if self.alpha_sc < 0 < self.beta_voc:
            _refuse(
                "alpha_sc",
                f"is {self.alpha_sc:g} and beta_voc is {self.beta_voc:g}: they look swapped. "
                "alpha_sc is the coefficient of Isc in A/K, and beta_voc that of Voc in V/K.",
            )
        for key, (quantity, unit, low, high) in _COEFFICIENTS.items():
            value = getattr(self, key)
            if value is None:
                continue
            percent = value if unit == "W" else 100 * value / getattr(self, quantity)
            if not low <= percent <= high:
                given = "%/K" if unit == "W" else f"{unit}/K, or {percent:.3g} %/K of {quantity}"
                typical = {"A": "0.05", "V": "-0.3", "W": "-0.4"}[unit]
                _refuse(
                    key,
                    f"is {value:g} {given}, but modules have about {typical} %/K. Check its sign "
                    f'and unit. The unit may be written out: {key} = "{typical} %/K".',
                )

    def _in_our_unit(self, key: str, given: Any) -> float:
        if not isinstance(given, str):
            return _number(key, given)
        quantity, unit, _, _ = _COEFFICIENTS[key]
        percent = getattr(self, quantity) / 100
        factors = {"%": percent, unit.lower(): 1.0, f"m{unit.lower()}": 1e-3}
        ours = percent if unit == "W" else 1.0
        text = given.strip().lower().replace("−", "-").replace("℃", "c").replace(",", ".")
        match = _COEFFICIENT.fullmatch(text)
        if not match or (match[2] and match[2] not in factors):
            _refuse(key, f"is {given!r}. Write a number and %/K, {unit}/K or m{unit}/K.")
        return float(match[1]) * (factors.get(match[2], ours) / ours)

    def _read_technology(self) -> None:
        if self.technology is None:
            return
        word = str(self.technology).strip().lower()
        if word not in TECHNOLOGIES:
            hint = suggestion(word, TECHNOLOGIES)
            _refuse("technology", f"is {self.technology!r}, which is unknown. {hint}")
        self._store("technology", word)

    def _read_low_light_efficiency(self) -> None:
        if self.low_light_efficiency is None:
            return
        value = _number("low_light_efficiency", self.low_light_efficiency)
        if not _LOW_LIGHT_RANGE[0] <= value <= _LOW_LIGHT_RANGE[1]:
            _refuse(
                "low_light_efficiency",
                f"is {value:g}. Give the efficiency at 200 W/m² over that at 1000 W/m² as a "
                "fraction, such as 0.97 for a loss of 3 %.",
            )
        self._store("low_light_efficiency", value)


def _refuse(key: str, complaint: str) -> NoReturn:
    raise InputError(f"{key} {complaint}", field=key)


def _number(key: str, given: Any) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if isinstance(given, bool) or not math.isfinite(value):
        _refuse(key, f"is {given!r}, but must be a number.")
    return value
