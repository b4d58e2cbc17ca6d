"""Simulated power analysers, and the inverter's SunSpec server."""

from pvemu.sim_backend.meters.analyser import Analyser, Unbranded
from pvemu.sim_backend.meters.brands import Chroma, Hioki, HiokiPW3335, Tektronix, Yokogawa, Zes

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
