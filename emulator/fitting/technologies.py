"""What is usual for each cell technology: the knowledge that a datasheet leaves out.

The values are rounded from device physics and from measured modules; docs/methods.md says which.
"""

from typing import NamedTuple

import numpy as np

from pvemu.model.datasheet import Datasheet


class Usual(NamedTuple):
    """Central values for one technology. A loss is a current at maximum power, over Isc."""

    ideality: float  # of the first diode, per junction
    ideality_ratio: float  # a2/a1
    recombination_loss: float  # through the second diode
    shunt_loss: float
    shunt_exponent: float
    kappa_rs: float  # 1/K; metal warms to a higher resistance, a barrier to a lower one
    nonlinearity: float
    junction_voltage: tuple[float, float, float]  # Voc: lowest, typical and highest, V
    thin_film: bool = False


USUAL = {
    "mono-si": Usual(1.07, 2.0, 0.005, 0.007, 0.65, 0.003, 0.003, (0.42, 0.64, 0.8)),
    "multi-si": Usual(1.1, 2.3, 0.02, 0.005, 0.35, 0.003, 0.003, (0.42, 0.62, 0.8)),
    "hjt": Usual(1.03, 2.0, 0.005, 0.012, 0.65, 0.001, 0.0, (0.42, 0.72, 0.8)),
    "cigs": Usual(1.2, 2.0, 0.03, 0.04, 0.35, 0.0, 0.0, (0.42, 0.62, 0.85), True),
    "cdte": Usual(1.1, 2.0, 0.02, 0.04, 0.6, -0.005, 0.03, (0.6, 0.82, 1.1), True),
    "a-si": Usual(1.4, 2.0, 0.04, 0.08, 0.8, -0.01, 0.045, (0.58, 0.8, 1.0), True),
}
# A thin film's loss of response in low light was measured at the first of these fill factors. It
# comes from traps, which a film that reaches the second cannot have many of.
_TRAPPING_FILL_FACTORS = (0.63, 0.74)


def usual_for(sheet: Datasheet) -> Usual:
    """The values for the datasheet's technology."""
    usual = USUAL[technology_of(sheet)]
    if not usual.thin_film:
        return usual
    trapping = float(np.interp(sheet.fill_factor, _TRAPPING_FILL_FACTORS, (1.0, 0.0)))
    return usual._replace(nonlinearity=usual.nonlinearity * trapping)


def technology_of(sheet: Datasheet) -> str:
    """The technology that the datasheet names, or else the one that its numbers resemble."""
    if sheet.technology:
        return sheet.technology
    volts, fill_factor = sheet.v_oc / sheet.cells_in_series, sheet.fill_factor
    if volts > 1.1:
        return "a-si" if fill_factor < 0.72 else "mono-si"
    if volts > 0.77 or (volts > 0.7 and fill_factor < 0.7):
        return "cdte"
    if fill_factor < 0.66:
        return "cigs"
    # Among wafers, the less they recombine, the higher their voltage.
    return "hjt" if volts > 0.7 else "mono-si" if volts > 0.625 else "multi-si"


def junctions(sheet: Datasheet) -> float:
    """The junctions in series. Where the cell count cannot be right, Voc gives an estimate."""
    technology = technology_of(sheet)
    low, typical, high = USUAL[technology].junction_voltage
    volts = sheet.v_oc / sheet.cells_in_series
    stacked = min(max(round(volts / typical), 1), 3) if technology == "a-si" else 1
    if low <= volts / stacked <= high:
        return sheet.cells_in_series * stacked
    return sheet.v_oc / typical
