"""How long each family of instruments takes, and how finely it reads back.

Nothing here was measured on hardware by this project. A figure is assumed unless `documented`
names it. docs/simulator.md has the same table.
"""

from typing import NamedTuple


class Pace(NamedTuple):
    """Times are in seconds. The defaults are assumed, and serve each dialect that is not listed."""

    latency: float = 0.001  # for each message
    acquisition_time: float = 0.02  # for each MEAS query
    swap_time: float = 0.03  # until a new curve runs
    readback_bits: int = 16  # over the rating
    # Whether FETC gives the last acquisition. If not, it gives a running mean at once.
    keeps_acquisition: bool = False
    # The swap time at the lower of two table resolutions, on an instrument that has them.
    coarse_swap_time: float | None = None
    documented: tuple[str, ...] = ()


# The time that an instrument takes to read one character of a message. Assumed.
BYTE_TIME = 5e-6

# The latency and the acquisition time are a user's figures for the N6974A, a sibling.
_KEYSIGHT_SAS = Pace(0.0004, 0.021, readback_bits=18, keeps_acquisition=True)

PACES = {
    "keysight-pv8900": _KEYSIGHT_SAS,
    "keysight-rp7900": _KEYSIGHT_SAS,
    "keysight-n8900apv": Pace(keeps_acquisition=True),
    "keysight-mp4300": Pace(keeps_acquisition=True),
    # E4360 User's Guide, page 65.
    "keysight-e4360": Pace(
        swap_time=0.35,
        keeps_acquisition=True,
        coarse_swap_time=0.03,
        documented=("swap_time", "coarse_swap_time"),
    ),
    # The latency is that of the E4356A over GPIB, and the swap time that of the E4360.
    "keysight-e4350": Pace(0.02, swap_time=0.35, readback_bits=14, keeps_acquisition=True),
    # The maker's program sends 100 tables in about 6 s.
    "chroma-62000h": Pace(0.005, swap_time=0.06),
    "itech": Pace(0.005),
    # SM15K programming manual, page 10.
    "delta-sm15k": Pace(documented=("readback_bits",)),
    # Public drivers leave 5 to 15 ms between messages.
    "ea-psi": Pace(0.01),
    # A program on a PC answers, and computes each curve before it sends it to the supply.
    "terrasas": Pace(0.005, swap_time=0.1),
    # A plain supply's latency includes its measurement and its change of level. The first is
    # that of a TDK-Lambda Genesys on LAN.
    "scpi-supply": Pace(0.055, 0.0, 0.0),
    "keysight-n5700": Pace(0.055, 0.0, 0.0),
    "magna-power": Pace(0.055, 0.0, 0.0),
    "rigol-dp800": Pace(0.118, 0.0, 0.0),
}
