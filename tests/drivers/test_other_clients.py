"""The simulators take the forms of SCPI that other people's programs use."""

import socket

import pytest

from pvemu.sim_backend import InverterSettings, Simulator
from pvemu.sim_backend.dialects import DIALECTS

E4360_TABLE = "MEM:TABL:SEL T;VOLT 0,50,60;CURR 4,3.5,0;:CURR:TABL:NAME T;:CURR:MODE TABL"


def talk(name, *messages, **options):
    """The replies, and then the number of the first error."""
    with Simulator(served=False) as simulator:
        idle = [InverterSettings(start_voltage=9999)] * 6
        resource = simulator.add_source(name, inverters=idle, **options)
        replies = [
            simulator.exchange(resource, one, at=second).reply
            for second, one in enumerate((*messages, "SYST:ERR?"))
        ]
    return [*filter(None, replies[:-1]), int(replies[-1].split(",")[0])]


def floats(reply):
    return [float(one) for one in reply.replace(";", ",").split(",")]


@pytest.mark.parametrize("name", DIALECTS.ours)
def test_every_source_takes_the_common_commands(name):
    lock = ["SYST:LOCK ON"] * (name == "ea-psi")
    messages = "SYST:COMM:RLST RWL", 'DISP:TEXT "a; b"', "*OPT?;:SYST:COMM:RLST?;:DISP:TEXT?"
    common, status, error = talk(name, *lock, *messages, "STAT:OPER:COND?")
    assert (common, status.isdigit(), error) == ('0;RWL;"a; b"', True, 0)


@pytest.mark.parametrize("name", DIALECTS.ours)
def test_every_setting_has_a_query(name):
    actions = "CLEar", "UPDate", "ACTivate", "TRIGger", "DELete[:NAME]", "DELEte", "ADD", "READFile"
    actions += "EXECute", "STARt", "STOP", "SAVE", "REMote", "LOCal"
    # The Delta's queries are arguments, as in SYST:FUNC:SET GPV?
    actions += "FUNCtion:CONfig", "FUNCtion:SETting"
    patterns = {
        pattern
        for owner in DIALECTS[name].__mro__
        for member in vars(owner).values()
        for pattern in getattr(member, "patterns", ())
    }
    settings = {one for one in patterns if not (one.endswith(("?", *actions)) or one[0] == "*")}
    assert {one for one in settings if f"{one}?" not in patterns} <= {"SYSTem:LOCK"}


def test_long_forms_and_unit_suffixes():
    messages = "VOLT 0.03 kV", "CURR 500MA", "VOLT?;CURR?", "SOURce:SASimulator:MODE CURVe"
    levels, mode, error = talk("keysight-rp7900", *messages, "SOUR:SASimulator:MODE?")
    assert (floats(levels), mode, error) == ([30, 0.5], "CURV", 0)
    assert talk("keysight-rp7900", "VOLT 30 furlongs") == [-131]


def test_a_channel_list_sets_and_answers_each_output():
    messages = "VOLT 30 V,(@1,2)", "VOLT 20,(@2)", "VOLT? (@1:2);:VOLT? MAX,(@2)"
    assert floats(talk("keysight-e4360", *messages)[0]) == [30, 20, 130]
    assert talk("keysight-e4360", "VOLT 1,(@3)") == [-222]


@pytest.mark.parametrize(
    ("offset", "voc"),
    [("VOLT:TABL:OFFS -5", 55), ("CURR:TABL:OFFS -0.7", 58), ("VOLT:TABL:OFFS 5", 65)],
)
def test_a_table_offset_has_either_sign(offset, voc):
    volts, error = talk("keysight-e4360", E4360_TABLE, offset, "OUTP ON", "*WAI", "MEAS:VOLT?")
    assert (float(volts), error) == (pytest.approx(voc, abs=0.1), 0)


@pytest.mark.parametrize(("name", "code"), [("keysight-e4360", 303), ("chroma-62000h", 0)])
def test_fetching_needs_an_acquisition_where_the_instrument_does(name, code):
    assert talk(name, "FETC:CURR?")[-1] == code
    assert talk(name, "MEAS:VOLT?", "FETC:CURR?")[-1] == 0


def test_an_e4350a_does_not_name_its_option():
    identity, most, _ = talk("keysight-e4350", "*IDN?", "VOLT? MAX", model="E4350A-J06")
    assert identity.startswith("HEWLETT-PACKARD,E4350A,") and float(most) == 121


def test_the_rigols_third_output_has_its_own_ratings_and_protection():
    messages = ":SOUR3:VOLT 4", ":OUTP:OVP:VAL CH3,3", ":OUTP:OVP CH3,ON", ":SOUR3:CURR 1"
    queries = ":OUTP:OVP:QUES? CH3;QUES? CH1;:OUTP:OVP? CH3;:INST:NSEL?"
    assert talk("rigol-dp800", *messages, ":OUTP CH3,ON", "*WAI", queries) == ["YES;NO;ON;1", 0]
    assert talk("rigol-dp800", ":INST:NSEL 3", ":SOUR:VOLT 6") == [-222]


def test_an_n5700_keeps_its_voltage_five_percent_under_its_protection():
    assert talk("keysight-n5700", "VOLT:PROT:LEV 270", "VOLT 259")[-1] != 0
    assert talk("keysight-n5700", "VOLT 259", "VOLT:PROT:LEV 270")[-1] != 0
    assert talk("keysight-n5700", "VOLT:PROT:LEV 270", "VOLT 257") == [0]


def test_a_delta_switches_off_at_each_setting_unless_told_otherwise():
    setting = "OUTP ON", "SYST:FUNC:SET GPV,500", "OUTP?"
    messages = "SYST:FUNC:TYP 3", *setting, "SYST:FUNC:CON DIRECT,ON", *setting
    assert talk("delta-sm15k", *messages) == ["0", "1", 0]


def test_an_mp4300_needs_a_table_first_and_forgets_its_protection_with_its_mode():
    assert talk("keysight-mp4300", "CURR:MODE TABL,(@1)") == [103]
    messages = "VOLT:PROT 50,(@1)", "CURR:MODE SAS,(@1)", "VOLT:PROT? (@1)"
    assert float(talk("keysight-mp4300", *messages)[0]) == 192


def test_an_eas_watchdog_only_drops_remote_control():
    armed = "SYST:LOCK ON;:OUTP ON;:SYST:COMM:MON:TIME 1;ACT ON"
    with Simulator(served=False) as simulator:
        for after, state in (("AUTO", "ON"), ("OFF", "OFF")):
            resource = simulator.add_source("ea-psi")
            start = float(simulator.exchange(resource, "SIM:CLOCK?").reply)
            simulator.exchange(resource, f"{armed};:POW:STAG:AFT:REM {after}", at=start)
            reply = simulator.exchange(resource, "SYST:LOCK:OWNER?;:OUTP?", at=start + 2).reply
            assert reply == f"NONE;{state}"


def test_an_eas_irradiance_mode_gives_the_peak_of_en_50530():
    setup = "FUNC:PHOT:MODE ET;IMOD ULIK;TECH CSI;TEMP 25;IRR 200;STAN:OCV 100;SCC 10"
    limits = "SYST:LOCK ON;:VOLT 200;CURR 20;POW 5000;:OUTP ON"
    volts, _ = talk("ea-psi", limits, setup, "FUNC:PHOT:STAT RUN", "FUNC:PHOT:MPP:VOLT?")
    assert volts.endswith(" V") and float(volts[:-2]) == pytest.approx(75.68, abs=0.2)


def test_a_terrasas_speaks_with_carriage_returns():
    with Simulator() as simulator:
        port = int(simulator.add_source("terrasas").split("::")[2])
        with socket.create_connection(("127.0.0.1", port), 10) as line:
            line.sendall(b"OUTP:STAT? (@1,2)\r")
            assert line.recv(99) == b"OFF,OFF\r"
