"""One file for each family of instruments, written from their documents and not our drivers."""

from pvemu.sim_backend.dialects.chroma import Chroma62000H
from pvemu.sim_backend.dialects.itech import Itech
from pvemu.sim_backend.dialects.keysight_e43xx import E4350, E4360
from pvemu.sim_backend.dialects.keysight_sas import N8900APV, PV8900, RP7900
from pvemu.sim_backend.dialects.supplies import KeysightN5700, PlainSupply, RigolDP800
from pvemu.sim_backend.instrument import Source

DIALECTS: dict[str, type[Source]] = {
    "keysight-pv8900": PV8900,
    "keysight-rp7900": RP7900,
    "keysight-e4360": E4360,
    "keysight-e4350": E4350,
    "keysight-n8900apv": N8900APV,
    "chroma-62000h": Chroma62000H,
    "itech": Itech,
    "scpi-supply": PlainSupply,
    "rigol-dp800": RigolDP800,
    "keysight-n5700": KeysightN5700,
}
