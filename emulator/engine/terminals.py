"""What may stand on the terminals of an output that is about to be switched on."""

import math

from pvemu.drivers.rules import Ratings
from pvemu.errors import InputError
from pvemu.inputs.bounds import Bounds


def check_terminals(volts: float, bounds: Bounds, ratings: Ratings, v_oc: float) -> str:
    """Refuse a reversed voltage and one above the limit. Return a warning of one above Voc."""
    # More than the offset of any readback.
    margin = max(1.0, 0.002 * ratings.voltage)
    if math.isnan(volts):
        raise InputError("The source sends an over-range code in place of its voltage.")
    if volts < -margin:
        raise InputError(
            f"The voltage on the terminals is reversed: {volts:.0f} V with the output off. "
            "Check the polarity of the DC cables and of the sense leads."
        )
    if volts > (bound := bounds.within(ratings).voltage).value:
        raise InputError(
            f"{volts:.0f} V is on the terminals with the output off, above {bound.words}. Let "
            "the inverter discharge, and check that nothing else feeds it."
        )
    if volts > v_oc + margin:
        return (
            f"{volts:.0f} V is on the terminals with the output off, above the first curve's Voc "
            f"of {v_oc:.0f} V. The inverter may feed back into the source."
        )
    return ""
