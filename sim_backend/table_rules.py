"""The checks that instruments make on a table when it is activated."""

from operator import le, lt, mul, sub, truediv

from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError


def check_table(
    volts: list[float],
    amperes: list[float],
    model: Model,
    most: int,
    *,
    strict: bool,
    margin: float,
) -> None:
    """`strict` currents must fall from point to point. Values may reach `margin` times a rating."""
    if len(volts) != len(amperes):
        raise ScpiError(-226)
    if not 3 <= len(volts) <= most:
        raise ScpiError(-221, f"Settings conflict; a table has 3 to {most} points")
    if not all(map(lt, volts, volts[1:])):
        raise ScpiError(-221, "Settings conflict; table voltages must rise")
    if not all(map(lt if strict else le, amperes[1:], amperes)):
        raise ScpiError(-221, "Settings conflict; table currents must fall")
    if (
        min(volts[0], amperes[-1]) < 0
        or volts[-1] > margin * model.voltage
        or amperes[0] > margin * model.current
        or max(map(mul, volts, amperes)) > margin * model.power
    ):
        raise ScpiError(-222, "Data out of range; the table exceeds a rating")
    slopes = map(truediv, map(sub, amperes, amperes[1:]), map(sub, volts[1:], volts))
    if max(slopes) > model.max_slope * (1 + 1e-9):
        raise ScpiError(315, "Settings conflict; the table is too steep")
