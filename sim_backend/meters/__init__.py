"""Simulated power analysers, and the inverter's SunSpec server."""

from importlib.metadata import entry_points

from pvemu.sim_backend.meters.analyser import Analyser, Unbranded
from pvemu.sim_backend.meters.brands import Chroma, Hioki, HiokiPW3335, Tektronix, Yokogawa, Zes

ENTRY_POINT_GROUP = "pvemu.meter_simulators"
# By the name of the driver that reads each.
ANALYSERS: dict[str, type[Analyser]] = {
    "scpi": Unbranded,
    "yokogawa-wt": Yokogawa,
    "hioki-pw": Hioki,
    "hioki-pw3335": HiokiPW3335,
    "zes-lmg": Zes,
    "tektronix-pa": Tektronix,
    "chroma-66200": Chroma,
}


def find_analyser(name: str) -> type[Analyser]:
    """One of ours, or of an installed package. Raises `ValueError`."""
    if name in ANALYSERS:
        return ANALYSERS[name]
    for point in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            found = point.load()
        except Exception as error:
            raise ValueError(f"the simulated meter {name} cannot be loaded: {error!r}.") from error
        if isinstance(found, type) and issubclass(found, Analyser):
            return found
        raise ValueError(f"{point.value} is not a subclass of pvemu.sim_backend.meters.Analyser.")
    raise ValueError(f"no simulated meter is named {name}. Known: {', '.join(ANALYSERS)}, sunspec.")
