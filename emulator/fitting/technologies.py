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
    low_light_efficiency: float | None = None  # at 200 W/m²; thin films differ too much for one

    @property
    def thin_film(self) -> bool:
        """Whether the cells are a film, and not wafers."""
        return self.low_light_efficiency is None


USUAL = {
    "mono-si": Usual(1.07, 2.0, 0.005, 0.007, 0.65, 0.003, 0.003, (0.42, 0.64, 0.8), 0.967),
    "multi-si": Usual(1.1, 2.3, 0.02, 0.005, 0.35, 0.003, 0.003, (0.42, 0.62, 0.8), 0.96),
    "hjt": Usual(1.03, 2.0, 0.005, 0.012, 0.65, 0.001, 0.0, (0.42, 0.72, 0.8), 0.96),
    "cigs": Usual(1.2, 2.0, 0.03, 0.04, 0.35, 0.0, 0.0, (0.42, 0.62, 0.85)),
    "cdte": Usual(1.1, 2.0, 0.02, 0.04, 0.6, -0.005, 0.03, (0.6, 0.82, 1.1)),
    "a-si": Usual(1.4, 2.0, 0.04, 0.08, 0.8, -0.01, 0.045, (0.58, 0.8, 1.0)),
}
# A thin film's loss of response in low light was measured at the first of these fill factors. It
# comes from traps, which a film that reaches the second cannot have many of.
_TRAPPING_FILL_FACTORS = (0.63, 0.74)
# A nameplate's Imp and Vmp are rounded and binned, which hides most of what they say about low
# light. This share of their evidence counts, up to this distance from the usual efficiency.
_NAMEPLATE_WEIGHT, _NAMEPLATE_REACH = 0.5, 0.01
# Wafers of 125 mm or less with a low Voc differ more among each other than rounding explains, so
# there the STC values count in full. Each pair runs from such cells to later ones.
_EARLY_AMPERES, _EARLY_VOLTS = (5.5, 7.5), (0.615, 0.635)
_EARLY_EFFICIENCIES = (0.87, 0.99)
# Fill factors, and the lowest efficiency at 200 W/m² that a thin film is taken to have with them.
_FILM_FLOOR = ((0.55, 0.7, 0.76), (0.6, 0.86, 0.92))


def usual_for(sheet: Datasheet) -> Usual:
    """The values for the datasheet's technology."""
    technology = technology_of(sheet)
    usual = USUAL[technology]
    if technology == "multi-si":
        # Later multicrystalline cells leak as little as monocrystalline ones.
        early, later = _early_share(sheet), USUAL["mono-si"]
        blend = {
            name: early * getattr(usual, name) + (1 - early) * getattr(later, name)
            for name in ("ideality_ratio", "recombination_loss", "shunt_loss", "shunt_exponent")
        }
        return usual._replace(**blend)
    if not usual.thin_film:
        return usual
    trapping = float(np.interp(sheet.fill_factor, _TRAPPING_FILL_FACTORS, (1.0, 0.0)))
    return usual._replace(nonlinearity=usual.nonlinearity * trapping)


def likely_low_light_efficiency(sheet: Datasheet, from_stc: float) -> float:
    """The efficiency at 200 W/m² over that at STC, where the STC values alone give `from_stc`."""
    usual = USUAL[technology_of(sheet)].low_light_efficiency
    if usual is None:
        return float(np.clip(from_stc, np.interp(sheet.fill_factor, *_FILM_FLOOR), 1.0))
    shift = np.clip(_NAMEPLATE_WEIGHT * (from_stc - usual), -_NAMEPLATE_REACH, _NAMEPLATE_REACH)
    early = _early_share(sheet)
    return float(early * np.clip(from_stc, *_EARLY_EFFICIENCIES) + (1 - early) * (usual + shift))


def _early_share(sheet: Datasheet) -> float:
    """1 for small wafers with a low Voc, falling to 0 for later cells."""
    small = np.interp(sheet.i_sc, _EARLY_AMPERES, (1, 0))
    return float(small * np.interp(sheet.v_oc / junctions(sheet), _EARLY_VOLTS, (1, 0)))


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
