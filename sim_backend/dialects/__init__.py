"""One file for each family of instruments, written from their documents and not our drivers.

The names in `__all__` are what the simulator of a plug-in needs.
"""

from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.dialects.chroma import Chroma62000H
from pvemu.sim_backend.dialects.common import CommonSource as SimulatedSource
from pvemu.sim_backend.dialects.delta import DeltaSM15K
from pvemu.sim_backend.dialects.ea import EaPsi
from pvemu.sim_backend.dialects.itech import Itech
from pvemu.sim_backend.dialects.keysight_e43xx import E4350, E4360
from pvemu.sim_backend.dialects.keysight_mp4300 import MP4300
from pvemu.sim_backend.dialects.keysight_sas import N8900APV, PV8900, RP7900
from pvemu.sim_backend.dialects.plug_ins import Registry
from pvemu.sim_backend.dialects.supplies import KeysightN5700, MagnaPower, PlainSupply, RigolDP800
from pvemu.sim_backend.dialects.terrasas import TerraSas
from pvemu.sim_backend.instrument import Source
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, boolean, choice, command, number, numbers

__all__ = [
    "DIALECTS",
    "Curve",
    "Model",
    "ScpiError",
    "SimulatedSource",
    "boolean",
    "choice",
    "command",
    "number",
    "numbers",
]

_OURS: dict[str, type[Source]] = {
    "keysight-pv8900": PV8900,
    "keysight-rp7900": RP7900,
    "keysight-e4360": E4360,
    "keysight-e4350": E4350,
    "keysight-n8900apv": N8900APV,
    "chroma-62000h": Chroma62000H,
    "keysight-mp4300": MP4300,
    "delta-sm15k": DeltaSM15K,
    "ea-psi": EaPsi,
    "terrasas": TerraSas,
    "magna-power": MagnaPower,
    "itech": Itech,
    "scpi-supply": PlainSupply,
    "rigol-dp800": RigolDP800,
    "keysight-n5700": KeysightN5700,
}
DIALECTS = Registry(_OURS)
