"""The published conformance kit, on each of our drivers and over each kind of line."""

import sys
from contextlib import closing

import pytest

from pvemu.conformance import SourceConformance
from pvemu.drivers import driver_names

from .lan_servers import HiSlip, Vxi11

SAS = ["SAS:SCAL:CURR 50", "SAS:SCAL:VOLT 99"]
MEDDLING = {
    "keysight-pv8900": [*SAS, "SAS:MODE CURV", "SAS:BWID:RANG 1"],
    "keysight-rp7900": [*SAS, "SAS:MODE FIX", "OUTP:PROT:WDOG OFF"],
    "keysight-n8900apv": [*SAS, "SAS:CURV:SHAP SPAC"],
    "keysight-e4360": [
        "CURR:MODE SAS,(@1)",
        "CURR:TABL:OFFS 0.1,(@1)",
        "VOLT:TABL:OFFS -1,(@1)",
        "CURR:PROT:STAT OFF",
        "CURR:MODE:DTAB 256",
    ],
    "keysight-e4350": ["CURR:MODE SAS", "CURR:TABL:OFFS 0.1", "CURR:PROT 1"],
    "chroma-62000h": ["OUTP:MODE CVCC", "SOUR:CURR:PROT:HIGH 1"],
    "itech": ["FUNC:MODE FIX", "VOLT:PROT:STAT OFF"],
    "rigol-dp800": [":OUTP:OVP OFF", ":VOLT 1"],
    "keysight-n5700": ["VOLT 10", "VOLT:LIM:LOW 100"],
    "keysight-mp4300": ["CURR:MODE FIX", "CURR:SAS:SCAL 50", "CURR:PROT:STAT OFF"],
    "delta-sm15k": ["SYST:FUNC:CON DIRECT,OFF", "SYST:FUNC:SET GPV,500", "SOUR:CUR:NEG -1"],
    "ea-psi": ["SYST:LOCK OFF", "POW:STAG:AFT:REM AUTO", "FUNC:PHOT:TECH THIN", "POW 10"],
    "terrasas": ['SOUR:CURV "", (@1)'],
    "magna-power": ["VOLT 10", "CONF:SETPT 0", "MOD:TYPE:SEL 1,0"],
    "scpi-supply": ["VOLT 10"],
}
GATEWAYS = {"vxi11": Vxi11, "hislip": HiSlip}
# Every driver is tried on a socket, and one of each family on the other lines.
MORE_LINES = {
    "keysight-pv8900": ["serial", "vxi11", "hislip"],
    "keysight-e4360": ["vxi11", "hislip"],
    "keysight-e4350": ["serial"],
    "chroma-62000h": ["serial"],
    "keysight-n5700": ["vxi11"],
    "magna-power": ["serial"],
}


def conformance_of(name, **chosen):
    lines = ["tcp", *MORE_LINES.get(name, []) * (not chosen)]

    class Kit(SourceConformance):
        driver, options, meddling = name, chosen, MEDDLING[name]

        @pytest.fixture(params=[one for one in lines if (one, sys.platform) != ("serial", "win32")])
        def line(self, request):
            return request.param

        def route(self, resource, line, stack):
            if line not in GATEWAYS:
                return resource
            return stack.enter_context(closing(GATEWAYS[line](resource))).resource

    return Kit


for name in driver_names():
    globals()[f"Test-{name}"] = conformance_of(name)
for name in ["chroma-62000h", "keysight-mp4300"]:
    globals()[f"Test-{name}-tables"] = conformance_of(name, tables=True)
