"""Delta Elektronika SM15K, whose PV function draws the curve of EN 50530."""

from pvemu.drivers.dialect import Dialect
from pvemu.drivers.rules import CurveRules

# The function is held at its reference conditions, and so draws the four values as they are.
# CG and CV are the standard's, and this CR makes their factor on Voc exactly 1.
_CONDITIONS = {"GSTC": 1000, "GPV": 1000, "TSTC": 25, "TPV": 25, "ALPHA": 0, "BETA": 0}
_CONDITIONS_OF_VOC = {"CG": "0.002514", "CV": "0.08593", "CR": "0.00010795"}
_CONSTANTS = _CONDITIONS | _CONDITIONS_OF_VOC
_KEYS = {"voc": "VOC_STC", "vmp": "VMPP_STC", "isc": "ISC_STC", "imp": "IMPP_STC"}

DELTA_SM15K = Dialect(
    name="delta-sm15k",
    identity=r"Delta[^,]*,\s*SM\d+-CP",
    ratings_query="SOUR:VOL:MAX?\nSOUR:CUR:MAX?\nSOUR:POW:MAX?",
    rules=CurveRules("four-point", current_decimals=4, night_voltage=10.0, night_current=0.05),
    caveats=(
        "Unconfirmed on the SM15K: that giving its current to Function1 starts the PV function.",
        "Any bit of STAT:REG:B? counts as a trip. If one is set although there is no fault, put "
        "its value in harmless_bits2 in [source.options].",
        "The SM15K has no trip levels. Its voltage and current are limited to the bench's limits.",
    ),
    compound=False,
    local="SYST:REM:CV Front\nSYST:REM:CC Front\nSYST:REM:CP Front",
    set_mode="\n".join(
        [
            *(f"SYST:REM:{one} Ethernet" for one in ("CV", "CC", "CP")),
            "SOUR:VOL 0",
            "SOUR:CUR 0",
            "SYST:FUNC:SEL 1",
            "SYST:FUNC:TYP 3",
            # Without it, each new value switches the output off.
            "SYST:FUNC:CON DIRECT,ON",
            *(f"SYST:FUNC:SET {key},{value}" for key, value in _CONSTANTS.items()),
        ]
    ),
    mode_query="SYST:FUNC:TYP?\nSYST:FUNC:CON DIRECT?",
    mode_reply="3\nON",
    guard_queries="\n".join(
        [
            *(f"SYST:REM:{one}?" for one in ("CV", "CC", "CP")),
            *(f"SOUR:{one}?" for one in ("VOL", "CUR", "POW", "CUR:NEG", "POW:NEG")),
            "SYST:LIM:VOL?",
            "SYST:LIM:CUR?",
            *(f"SYST:FUNC:SET {key}?" for key in _CONSTANTS),
        ]
    ),
    set_power="SOUR:POW {value}",
    stop_sinking="SOUR:CUR:NEG 0\nSOUR:POW:NEG 0",
    # These are limits and no trips, so they have no query and are not recorded as protection.
    set_ovp="SYST:LIM:VOL {value},ON\nSOUR:VOL {value}",
    set_ocp="SYST:LIM:CUR {value},ON\nSOUR:CUR {value}",
    finish_setup="SYST:REM:CC Function1",
    watchdog=True,
    set_watchdog="SYST:COM:WAT SET,{value}",
    watchdog_query="SYST:COM:WAT?\nSYST:COM:WAT SET?",
    stop_watchdog="SYST:COM:WAT STOP",
    longest_watchdog=10.0,
    watchdog_unit=1000.0,
    voltage_query="MEAS:VOL?",
    current_query="MEAS:CUR?",
    status_query="STAT:REG:A?",
    trips={
        64: "DC failure",
        256: "over-temperature",
        1024: "AC failure",
        2048: "interlock",
        4096: "remote shut-down",
    },
    # Which loop regulates, which is at its limit, and that the output is on.
    harmless_bits=1 | 2 | 4 | 8 | 16 | 32 | 8192,
    status2_query="STAT:REG:B?",
    trips2={128: "voltage overload", 256: "current overload", 16384: "protection"},
    start_energy="MEAS:INS WH,STATE,ON",
    energy_query="MEAS:INS WH,POS,TOTAL?",
    set_curve="\n".join(f"SYST:FUNC:SET {key},{{{name}}}" for name, key in _KEYS.items()),
    curve_query="\n".join(f"SYST:FUNC:SET {key}?" for key in _KEYS.values()),
)
