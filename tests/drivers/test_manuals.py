"""What each instrument's manual says that a driver must mind."""

import re
from dataclasses import fields
from itertools import pairwise

import numpy as np
import pytest
from benches import QUICK

from pvemu.drivers import Protection, Ratings, SourceError, SourceSettings, driver_names
from pvemu.drivers.extras import chosen_settings, peak_complaint, suit_update_rate, watchdog_time
from pvemu.drivers.registry import check_settings
from pvemu.model.standard import StandardGenerator
from pvemu.programmes.conform import conform
from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.dialects import DIALECTS
from pvemu.sim_backend.scpi import ScpiError


def curve(volts, amperes):
    return np.array([0, 0.8, 1]) * volts, np.array([1, 0.9, 0]) * amperes


def refuse(*_):
    raise ScpiError(-221)


def switched_on(bench, volts, amperes):
    bench.levels = bench.source.prepare(Protection(1.2 * volts, 1.2 * amperes))
    bench.source.load(*curve(volts, amperes))
    bench.source.output_on()
    return bench.source


def test_an_n5700_takes_a_voc_close_under_its_limit_and_keeps_the_limit(connect):
    bench = connect("keysight-n5700")
    assert bench.source.prepare(Protection(270, 4)).voltage == 270
    bench.source.load(*curve(259, 3))
    assert float(bench.link.query("VOLT?")) == pytest.approx(270 / 1.05, abs=0.1)
    assert ":VOLT:PROT:LEV 270" in bench.sent


def test_an_n5700_starts_whatever_voltage_and_low_limit_were_left(connect):
    bench = connect("keysight-n5700", "VOLT 290", "VOLT:LIM:LOW 250")
    switched_on(bench, 100, 3)
    assert float(bench.link.query("VOLT?")) == 100


@pytest.mark.parametrize(
    ("rate", "option", "points"),
    [(1, 0, "4096"), (2, 0, "4096"), (10, 0, "256"), (10, 4096, "4096")],
)
def test_an_e4360s_resolution_suits_the_update_rate(connect, rate, option, points):
    other = {"256": 4096, "4096": 256}[points]
    bench = connect("keysight-e4360", f"CURR:MODE:DTAB {other},(@2)", output=2, resolution=option)
    suit_update_rate(bench.source, rate)
    bench.source.prepare(Protection(100, 4))
    assert bench.link.query("CURR:MODE:DTAB? (@2)") == points
    assert chosen_settings(bench.source) == {"resolution": points}
    assert any("8 bits" in one for one in bench.source.caveats) == (points == "256")


@pytest.mark.parametrize("name", ["keysight-e4360", "keysight-mp4300"])
def test_an_over_current_level_that_is_reported_really_trips(connect, name):
    bench = connect(name)
    source = switched_on(bench, 100, 2)
    source.load(*curve(100, 4))
    bench.wait(20)
    assert bench.levels.current == 2.4 and source.read().trips == ("over-current",)


def test_an_over_current_level_that_cannot_be_enabled_is_not_reported(connect):
    source = connect("keysight-e4360", enable_ocp="NO:SUCH ON").source
    assert source.prepare(Protection(100, 4)) == Protection(100, None)
    assert any("no over-current protection" in one for one in source.caveats)


@pytest.mark.parametrize(
    ("name", "model", "output", "expected"),
    [
        ("keysight-e4350", "E4350A-J06", 1, (121, 5.25)),
        ("keysight-e4350", "E4350A", 1, (65, 8)),
        ("keysight-pv8900", "PV8921A", 1, (1500, 30)),
        ("itech", "IT6537C", 1, (1000, 20)),
        ("rigol-dp800", "DP832", 3, (5, 3)),
        ("ea-psi", "PSB 11000-80", 1, (1000, 80)),
        ("magna-power", "XR600-16", 1, (600, 16)),
    ],
)
def test_ratings_are_the_instruments_own(connect, name, model, output, expected):
    source = connect(name, model=model, output=output).source
    assert (source.ratings.voltage, source.ratings.current) == expected
    assert source.identity.model == model.removesuffix("-J06")


def test_the_j06_has_the_slope_limit_of_its_voltage(connect):
    assert connect("keysight-e4350", model="E4350A-J06").source.rules.max_slope == 1


@pytest.mark.parametrize("name", ["keysight-e4350", "chroma-62000h"])
def test_an_instrument_that_cannot_tell_its_ratings_has_those_of_its_name(connect, name):
    source = connect(name, changes={"_voltage_level": refuse}, **QUICK).source
    assert source.ratings in (Ratings(130, 4, 480), Ratings(1000, 15, 15_000))
    assert not source.errors()


@pytest.mark.parametrize(
    ("name", "options"),
    [(one, {}) for one in driver_names()]
    + [(one, {"tables": True}) for one in ("chroma-62000h", "keysight-mp4300")],
)
def test_every_command_is_a_setting(connect, name, options):
    """Each is replaced by itself in lower case, so a command in capitals was built in."""
    dialect = check_settings(SourceSettings(name, options=options)).dialect
    texts = {one.name: getattr(dialect, one.name) for one in fields(dialect) if one.name != "name"}
    lower = {
        key: text.lower()
        for key, text in texts.items()
        if isinstance(text, str) and text and key not in ("identity", "mode_reply")
    }
    bench = connect(name, **options, **lower)
    source = switched_on(bench, 25, 2)
    if source.has_watchdog:
        source.set_watchdog(5)
    for call in (source.read, source.upkeep, source.resync, source.output_off, source.release):
        call()
    assert len(bench.sent) > 10
    assert [one for one in bench.sent if re.search("[A-Z]", one.split()[0])] == []


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("keysight-pv8900", {"set_table": "TABL {volts}"}, "{amperes}, {volts}"),
        ("keysight-pv8900", {"set_table": ""}, "cannot be left empty"),
        ("keysight-pv8900", {"trips": {"one": "fuse"}}, "value of a bit"),
        ("keysight-pv8900", {"tables": True}, "not an option of"),
        ("keysight-pv8900", {"resolution": 256}, "no command for a resolution"),
        ("keysight-e4360", {"resolution": 1024}, "256, 4096"),
        ("keysight-e4360", {"no_table_errors": "none"}, "error numbers"),
        ("terrasas", {"voltage_ratio": 1.2}, "between 0.5 and 0.99"),
    ],
)
def test_a_mistake_in_an_option_is_named(name, options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        check_settings(SourceSettings(name, options=options))


@pytest.mark.parametrize("name", ["keysight-pv8900", "keysight-n8900apv"])
@pytest.mark.parametrize(("options", "expected"), [({}, "0"), ({"bandwidth": 1}, "1")])
def test_the_sas_family_sets_its_bandwidth_and_both_scales(connect, name, options, expected):
    left = "SAS:MODE CURV", "SAS:SCAL:VOLT 50", f"SAS:BWID:RANG {1 - int(expected)}"
    bench = connect(name, *left, **options)
    bench.source.prepare(Protection(600, 15))
    assert bench.link.query("SAS:BWID:RANG?;:SAS:SCAL:VOLT?") == f"{expected};100"
    assert chosen_settings(bench.source) == {"bandwidth": expected}


@pytest.mark.parametrize("name", ["keysight-pv8900", "keysight-n8900apv", "ea-psi"])
def test_an_instrument_whose_mpp_is_not_ours_is_found_out(connect, name):
    source = switched_on(connect(name), 500, 10)
    tables = StandardGenerator("crystalline", 3000, 380).tables([1000], 25)
    source.load(*conform(tables, source.rules).points(0))
    assert peak_complaint(source, 380, 3000) is None
    assert "3100 W" in peak_complaint(source, 380, 3100)


def test_an_ea_whose_function_runs_at_another_mpp_is_switched_off_again(connect, monkeypatch):
    monkeypatch.setattr("pvemu.drivers.ea._START_TIME", 0)
    bench = connect("ea-psi", changes={"_peak_voltage": lambda *_: "360.00 V"})
    with pytest.raises(SourceError, match="at 360 V"):
        switched_on(bench, 500, 10)
    assert not bench.source.is_on()


def test_a_chroma_may_refuse_its_remote_command_and_a_trigger_while_off(connect):
    def trigger(self, text):
        (DIALECTS["chroma-62000h"].__base__._trigger if self.output.delivering else refuse)(
            self, text
        )

    bench = connect("chroma-62000h", changes={"_set_panel": refuse, "_trigger": trigger})
    assert switched_on(bench, 400, 8).read().output_on
    assert bench.record("curve")[-1]["v_oc"] == pytest.approx(400, rel=1e-3)


@pytest.mark.parametrize(
    ("bit", "name"), [(8, "inhibit"), (32, "fan failure"), (2048, "fold-back")]
)
def test_a_chromas_trip_is_named(connect, bit, name):
    bench = connect("chroma-62000h", faults=[f"status@1+{bit}"])
    source = switched_on(bench, 400, 8)
    bench.wait(2)
    assert source.read().trips == (name,)


def test_a_rigol_protects_its_own_channel_and_names_the_trip(connect):
    bench = connect("rigol-dp800", output=2)
    source = switched_on(bench, 20, 2)
    assert {":OUTP:OVP:VAL CH2,24", ":OUTP:OVP CH2,ON"} <= set(bench.sent)
    bench.link.write(":OUTP:OVP:VAL CH2,5")
    bench.wait(5)
    assert source.read().trips == ("over-voltage",)
    source.clear_trips()
    assert not source.read().trips and not source.read().output_on


def test_a_delta_never_sinks_and_its_watchdog_is_at_most_ten_seconds(connect):
    bench = connect("delta-sm15k", "SOUR:CUR:NEG -20", "SOUR:POW:NEG -9000")
    source = switched_on(bench, 400, 8)
    assert [float(bench.link.query(f"SOUR:{one}:NEG?")) for one in ("CUR", "POW")] == [0, 0]
    source.set_watchdog(20)
    assert bench.link.query("SYST:COM:WAT SET?") == "10000" and watchdog_time(source, 20) == 10
    bench.wait(10.1)
    assert not source.read().output_on


@pytest.mark.parametrize("name", ["delta-sm15k", "ea-psi"])
def test_no_curve_on_the_way_to_a_new_one_is_larger_than_both(connect, name):
    bench = connect(name)
    source = switched_on(bench, 900, 12)
    ends = [(900, 12), (800, 2), (200, 11), (10, 0.05), (700, 9), (300, 10), (800, 2)]
    for old, new in pairwise(ends):
        seen = len(bench.record("curve"))
        source.load(*curve(*new))
        for one in bench.record("curve")[seen:]:
            assert one["delivering"] and one["v_oc"] < 1.003 * max(old[0], new[0])
            assert one["p_mp"] < 0.7201 * 1.003 * max(np.prod(old), np.prod(new))


def test_a_delta_that_refuses_half_a_curve_goes_back_to_the_old_one(connect):
    bench = connect("delta-sm15k")
    source = switched_on(bench, 400, 8)
    before = bench.record("curve")[-1]["p_mp"]
    with pytest.raises(SourceError, match="rejected"):
        source.load(*curve(300, 31))
    assert bench.record("curve")[-1]["p_mp"] == before


def test_an_eas_alarm_outlives_the_drivers_questions_about_errors(connect):
    bench = connect("ea-psi", faults=["trip@1"])
    source = switched_on(bench, 400, 8)
    bench.wait(2)
    source.load(*curve(390, 7))
    source.output_off()
    source.release()
    assert source.read().trips == ("over-temperature",)
    source.clear_trips()
    assert not source.read().trips


def test_an_ea_is_never_a_plain_supply_beyond_its_curve_and_a_psb_never_sinks(connect):
    bench = connect(
        "ea-psi", "SYST:LOCK ON", "VOLT 900", "CURR 50", "SINK:CURR 9", model="PSB 11000-80"
    )
    source = switched_on(bench, 400, 8)
    entries = bench.record("curve", "switch")
    live = entries[[one["event"] for one in entries].index("switch") - 1 :]
    assert max(one.get("v_oc", 0) for one in live) < 400.1
    assert bench.link.query("SINK:CURR?") == "0 A"
    bench.link.write("FUNC:PHOT:STAT STOP")
    assert "PV function not running" in source.read().trips[0]


def test_a_terrasas_gets_one_file_however_many_curves_and_runs(connect):
    bench = connect("terrasas")
    for restart in ("*CLS", "*RST", "*CLS"):
        source = switched_on(bench, 500, 8)
        for volts, amperes in ((450, 7.3), (120, 0.9)):
            source.load(*curve(volts, amperes))
            rules = source.rules
            drawn = Curve.exponential(1, rules.current_ratio, rules.voltage_ratio, 1).most_power
            assert bench.record("curve")[-1]["p_mp"] == pytest.approx(volts * amperes * drawn, 3e-4)
        source.output_off()
        bench.link.write(restart)
    assert len(bench.record("file")) == 1


def test_a_magna_power_undoes_a_modulation_and_never_writes_its_eeprom(connect):
    bench = connect("magna-power", "MOD:TYPE:SEL 1,0")
    source = switched_on(bench, 400, 8)
    source.output_off()
    source.release()
    assert bench.record("curve")[-1]["v_oc"] == 400 and not bench.record("eeprom")
