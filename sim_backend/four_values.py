"""Isc, Imp, Vmp and Voc, as a source in four-point mode holds them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, command, number


@dataclass
class FourValues:
    """The values in force, and those that were sent since and await their check."""

    model: Model
    values: dict[str, float] = field(init=False)
    pending: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        volts, amperes = self.model.voltage / 100, self.model.current / 100
        self.values = {"isc": amperes, "imp": 0.8 * amperes, "vmp": 0.8 * volts, "voc": volts}

    def set(self, key: str, text: str) -> None:
        rating = self.model.current if key.startswith("i") else self.model.voltage
        self.pending[key] = number(text, 0, 1.02 * rating)

    def get(self, key: str) -> str:
        return f"{(self.values | self.pending)[key]:.6E}"

    def curve(self, codes: Mapping[str, int], ratio: float = 1.0) -> Curve:
        """Put the pending values in force, or drop them and raise the error that `codes` names."""
        new, self.pending = self.values | self.pending, {}
        i_sc, i_mp, v_mp, v_oc = (new[key] for key in ("isc", "imp", "vmp", "voc"))
        if v_mp >= ratio * v_oc:
            raise ScpiError(codes["vmp"], "VMP must be less than VOC")
        if i_mp > ratio * i_sc or not i_sc:
            raise ScpiError(codes["imp"], "IMP must be less than ISC")
        if v_mp <= v_oc * (1 - i_mp / i_sc) or v_mp < 1.0:
            raise ScpiError(codes["small"], "VMP and/or IMP too small")
        return self._accept(
            new, Curve.exponential(i_sc, min(i_mp, 0.9999 * i_sc), v_mp, v_oc), codes
        )

    def _accept(self, new: dict[str, float], curve: Curve, codes: Mapping[str, int]) -> Curve:
        if curve.v_oc > 1.02 * self.model.voltage:
            raise ScpiError(codes["voc"], "Computed VOC exceeds the rating")
        if "slope" in codes and curve.at(curve.v_oc)[1] > self.model.max_slope:
            raise ScpiError(codes["slope"], "Settings conflict; the curve is too steep")
        self.values = new
        return curve


def plain_codes(code: int) -> dict[str, int]:
    """For an instrument whose error numbers are not known."""
    return dict.fromkeys(("vmp", "imp", "small", "voc"), code)


def value_commands(key: str, header: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The handlers of one value's command and query, for an instrument that has `four`."""

    @command(header)
    def setter(instrument: Any, text: str) -> None:
        instrument.four.set(key, text)

    @command(f"{header}?")
    def getter(instrument: Any, _: str) -> str:
        return instrument.four.get(key)

    return setter, getter
