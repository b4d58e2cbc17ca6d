"""The checks that instruments make on a table when it is activated."""

from operator import mul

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
    if min(volts[0], amperes[-1]) < 0:
        raise ScpiError(-222, "Data out of range; the table has a negative value")
    v_0, i_0 = volts[0], amperes[0]
    most_power, steepest = margin * model.power, model.max_slope * (1 + 1e-9)
    if volts[-1] > margin * model.voltage or i_0 > margin * model.current:
        raise ScpiError(-222, "Data out of range; the table exceeds a rating")
    # This is a large part of a run at full speed, so a good table takes the fewest comparisons.
    if volts[-1] * i_0 > most_power and max(map(mul, volts, amperes)) > most_power:
        raise ScpiError(-222, "Data out of range; the table exceeds a rating")
    for v_1, i_1 in zip(volts[1:], amperes[1:], strict=True):
        if not 0.0 < i_0 - i_1 <= steepest * (v_1 - v_0):
            if v_1 <= v_0:
                raise ScpiError(-221, "Settings conflict; table voltages must rise")
            if i_1 < i_0:
                raise ScpiError(315, "Settings conflict; the table is too steep")
            if strict or i_1 > i_0:
                raise ScpiError(-221, "Settings conflict; table currents must fall")
        v_0, i_0 = v_1, i_1
