"""The exact commands of each driver, against a scripted instrument."""

import numpy as np
import pytest

from pvemu.drivers import (
    CurveRejectedError,
    Identity,
    Link,
    LinkError,
    LinkSettings,
    Protection,
    Reading,
    SourceError,
    SourceSettings,
    open_source,
)

CURVE = np.array([0.0, 20.0, 25.0]), np.array([2.5, 2.25, 0.0])
ERR = "SYST:ERR?"


class ScriptedLink(Link):
    """Answers from `replies`, where a list gives one after the other."""

    def __init__(self, identity, replies):
        super().__init__(LinkSettings("scripted"))
        self.identity = Identity(identity, *identity.split(",")[:3], simulated=False)
        self.replies, self.sent = {ERR: '+0,"No error"', "*OPC?": "1"} | replies, []

    def write(self, messages):
        self.sent += messages.split("\n")

    def query(self, messages):
        self.write(messages)
        message = self.sent[-1]
        # A query that is not in the script is unknown, so only the one before it is answered.
        probe = message.count(";") == 1 and message.startswith("OUTP")
        reply = self.replies.get(message, "0") if probe else self.replies[message]
        return reply if isinstance(reply, str) else reply.pop(0)

    def take(self):
        sent, self.sent = self.sent, []
        return sent


def scripted(driver, identity, replies, **settings):
    link = ScriptedLink(identity, replies)
    source = open_source(link, SourceSettings(driver, **settings))
    link.take()
    return source, link


def commands(link):
    return [one for one in link.take() if not one.split()[0].endswith("?")]


def pv8900(**replies):
    known = {"SAS:MODE?": "TABL", "SAS:TABL:SEL?": "+1", "SOUR:VOLT:PROT:LEV?": "+6.0E+02"}
    return scripted("keysight-pv8900", "Keysight Technologies,PV8921A,MY1,A.1", known | replies)


def test_sas_sets_its_mode_before_its_protection_and_alternates_slots():
    source, link = pv8900(**{"OUTP:PROT:WDOG?;:OUTP:PROT:WDOG:DEL?": "1;+20"})
    assert source.prepare(Protection(600, 15)) == Protection(600, None)
    source.set_watchdog(20)
    assert commands(link) == [
        "SAS:MODE TABL",
        "SAS:SCAL:CURR 100",
        "SAS:SCAL:VOLT 100",
        "SAS:BWID:RANG 0",
        "SOUR:VOLT:PROT:LEV 600",
        "OUTP:PROT:WDOG:DEL 20",
        "OUTP:PROT:WDOG ON",
    ]
    for n in (2, 1):
        source.load(*CURVE)
        lists = f"SAS:TABL{n}:VOLT 0.000,20.000,25.000;:SAS:TABL{n}:CURR 2.50000,2.25000,0.00000"
        assert link.take() == [f"{lists};:SAS:TABL:UPD {n}", ERR, f"SAS:TABL:SEL {n}", ERR]


def test_sas_never_selects_a_slot_whose_upload_failed():
    source, link = pv8900()
    link.replies[ERR] = ['-315,"Settings conflict"', '+0,"No error"']
    with pytest.raises(CurveRejectedError, match="315"):
        source.load(*CURVE)
    assert not any("SEL" in one for one in link.take())


def test_a_protection_level_that_does_not_read_back_is_refused():
    source, _ = pv8900(**{"SOUR:VOLT:PROT:LEV?": "1650"})
    with pytest.raises(SourceError, match="set to 600, but reads 1650"):
        source.prepare(Protection(600, 15))


@pytest.mark.parametrize("reply", ["3.4;8;1", "nan;8;1;0", "1;2;maybe;0", ""])
def test_a_reading_that_makes_no_sense_is_a_link_fault(reply):
    source, _ = pv8900(**{"MEAS:VOLT?;:FETC:CURR?;:OUTP:STAT?;:STAT:QUES:COND?": reply})
    with pytest.raises(LinkError):
        source.read()


def test_an_over_range_code_is_a_missing_value():
    source, _ = pv8900(**{"MEAS:VOLT?;:FETC:CURR?;:OUTP:STAT?;:STAT:QUES:COND?": "9.91E+37;8;1;0"})
    reading = source.read()
    assert np.isnan(reading.voltage) and reading.current == 8


def test_e4360_deletes_fills_counts_and_activates_on_its_own_output():
    replies = {
        "OUTP? (@2);:SYST:CHAN:MOD? (@2)": "0;E4361A",
        "MEM:TABL:VOLT:POIN? (@2);:MEM:TABL:CURR:POIN? (@2)": "+3;+3",
        "MEAS:VOLT? (@2);:FETC:CURR? (@2);:OUTP? (@2);:STAT:QUES:COND? (@2)": "+2.0E+1;1.5;1;1025",
    }
    source, link = scripted("keysight-e4360", "KEYSIGHT TECHNOLOGIES,E4360A,1,A", replies, output=2)
    assert (source.ratings.voltage, source.rules.max_slope) == (65, 4)
    source.load(*CURVE)
    assert commands(link) == [
        "MEM:TABL:SEL PVEMU2X,(@2)",
        "MEM:DEL:NAME PVEMU2A",
        "MEM:TABL:SEL PVEMU2A,(@2)",
        "MEM:TABL:VOLT 0.000,20.000,25.000,(@2)",
        "MEM:TABL:CURR 2.50000,2.25000,0.00000,(@2)",
        "CURR:TABL:NAME PVEMU2A,(@2)",
    ]
    assert source.read() == Reading(20.0, 1.5, True, ("over-voltage",))


def test_e4350_sends_a_hundred_values_at_a_time_and_bears_a_missing_table():
    errors = ['-141,"Invalid character data"', '-420,"Query UNTERMINATED"', *['+0,"No error"'] * 3]
    replies = {"MEM:TABL:VOLT:POIN?;:MEM:TABL:CURR:POIN?": "128;128"}
    source, link = scripted("keysight-e4350", "HEWLETT-PACKARD,E4350A,0,A", replies)
    link.replies[ERR] = errors
    source.load(np.linspace(0, 60, 128), np.linspace(5, 0, 128))
    sent = [(one.split()[0], one.count(",") + 1) for one in commands(link)]
    assert sent[3:] == [
        ("MEM:TABL:VOLT", 100),
        ("MEM:TABL:VOLT", 28),
        ("MEM:TABL:CURR", 100),
        ("MEM:TABL:CURR", 28),
        ("CURR:TABL:NAME", 1),
    ]


FOUR = ["SAS:VOC 25.000", "SAS:ISC 2.5000", "SAS:VMPP 20.000", "SAS:IMPP 2.2500", "TRIG"]
SOLAR = ["SOL:USER:VOC 25.000", "SOL:USER:VMP 20.000", "SOL:USER:ISC 2.5000", "SOL:USER:IMP 2.2500"]
LISTS = ["IVC:IT 2.5000,2.2500,0.0000", "IVC:VT 0.000,20.000,25.000", "IVC:SEL 1"]
CHROMA = "CHROMA ATE,62150H-1000S,1,2"


@pytest.mark.parametrize(
    ("driver", "identity", "options", "expected"),
    [
        (
            "keysight-n8900apv",
            "Keysight Technologies,N8957APV,1,A",
            {},
            ["SAS:CURV:IMP 2.2500; ISC 2.5000; VMP 20.000; VOC 25.000", "OUTP:STAT 0"],
        ),
        ("chroma-62000h", CHROMA, {}, [*FOUR, "CONF:OUTP OFF"]),
        ("chroma-62000h", CHROMA, {"tables": True}, [*LISTS, "CONF:OUTP OFF"]),
        ("itech", "ITECH Ltd.,IT6537C,1,1", {}, [*SOLAR, "OUTP 0"]),
        ("scpi-supply", "Any,Supply,1,1", {}, ["CURR 2.5000", "VOLT 25.000", "OUTP OFF"]),
        (
            "scpi-supply",
            "Any,Supply,1,1",
            {"output_off": "OUT 0"},
            ["CURR 2.5000", "VOLT 25.000", "OUT 0"],
        ),
        (
            "keysight-n5700",
            "Agilent Technologies,N5771A,1,A",
            {},
            [":SOUR:CURR 2.5000", ":SOUR:VOLT 25.000", ":OUTP OFF"],
        ),
        (
            "rigol-dp800",
            "RIGOL TECHNOLOGIES,DP832,1,1",
            {},
            [
                ":INST:NSEL 1",
                ":SOUR:CURR 2.5000",
                ":SOUR:VOLT 25.000",
                ":INST:NSEL 1",
                ":OUTP OFF",
                ":INST:NSEL 1",
            ],
        ),
    ],
)
def test_loading_and_switching_off(driver, identity, options, expected):
    replies = dict.fromkeys(("OUTP?", ":OUTP?", "CONF:OUTP?", "OUTP:STAT?"), "OFF")
    replies |= {":OUTP:OCP:QUES? CH1": "NO", "PROT:TRIG?": "0"}
    source, link = scripted(
        driver, identity, replies, options=options, rated_voltage=30, rated_current=3
    )
    source.load(*CURVE)
    source.output_off()
    assert commands(link) == expected


def test_a_supply_that_oscillates_with_its_load_says_so():
    swinging = {"MEAS:VOLT?": ["10", "24.9"] * 50}
    source, _ = scripted("scpi-supply", "A,B,1,1", swinging, rated_voltage=30, rated_current=3)
    source.load(*CURVE)
    assert any("oscillate" in (source.upkeep() or "") for _ in range(100))


def test_a_supply_settles_on_a_resistor_without_a_warning():
    source, link = scripted("scpi-supply", "A,B,1,1", {}, rated_voltage=30, rated_current=3)
    source.load(*CURVE)
    for _ in range(30):
        limit = float([one for one in link.sent if one.startswith("CURR ")][-1].split()[1])
        link.replies["MEAS:VOLT?"] = str(min(12 * limit, 25))
        assert source.upkeep() is None
    # Where the line of 12 ohm crosses the curve's last stretch.
    assert limit == pytest.approx(0.45 * 25 / (1 + 0.45 * 12), rel=0.1)


def test_an_unknown_model_needs_its_ratings_from_the_bench():
    with pytest.raises(SourceError, match="rated_voltage"):
        scripted("keysight-rp7900", "Keysight Technologies,RP7999Z,1,A", {})
