"""What the makers call the instruments behind each driver, and the LAN port that they listen on."""

from typing import NamedTuple


class Product(NamedTuple):
    """No `port` has been tried on hardware. The instrument's own LAN page has the last word."""

    title: str
    port: int = 5025


_PRODUCTS = {
    "keysight-pv8900": Product("Keysight PV8900 (PV8921A, PV8922A)"),
    "keysight-rp7900": Product("Keysight RP7900"),
    "keysight-e4360": Product("Keysight E4360 (E4361A, E4362A)"),
    "keysight-e4350": Product("Keysight E4350B, E4351B"),
    "keysight-n8900apv": Product("Keysight N8937APV, N8957APV"),
    "keysight-mp4300": Product("Keysight MP4300"),
    "keysight-n5700": Product("Keysight N5700 power supply"),
    "chroma-62000h": Product("Chroma 62000H-S", 2101),
    "itech": Product("ITECH, with solar array mode"),
    "delta-sm15k": Product("Delta Elektronika SM15K", 8462),
    "ea-psi": Product("EA Elektro-Automatik PSI"),
    "terrasas": Product("AMETEK Elgar TerraSAS", 4944),
    "magna-power": Product("Magna-Power", 50505),
    "rigol-dp800": Product("Rigol DP800 power supply", 5555),
    "scpi-supply": Product("Any other SCPI power supply"),
    "yokogawa-wt": Product("Yokogawa WT"),
    "hioki-pw": Product("Hioki PW"),
    "hioki-pw3335": Product("Hioki PW3335"),
    "zes-lmg": Product("ZES Zimmer LMG"),
    "tektronix-pa": Product("Tektronix PA"),
    "chroma-66200": Product("Chroma 66200"),
}


def product_of(driver: str) -> Product:
    """A plug-in or a dialect file goes by its own name."""
    return _PRODUCTS.get(driver, Product(driver))
