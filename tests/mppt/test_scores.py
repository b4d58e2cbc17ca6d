"""Efficiencies from whole runs on the simulator, against figures worked out here."""

import numpy as np
import pytest
from benches import QUICK
from scipy.integrate import quad
from standard_curve import LOSSES, METER, best, power

from pvemu.analysis.mppt.conversion import Metering, Wiring, conversion_pct, meterings
from pvemu.drivers.contract import LinkSettings, SourceError
from pvemu.drivers.meter import Meter
from pvemu.sim_backend import Simulator

HELD = 340.0
LEVELS = np.array([5, 10, 20, 25, 30, 50, 75, 100]) / 100
EUROPEAN = np.array([0.03, 0.06, 0.13, 0, 0.10, 0.48, 0, 0.20])
CEC = np.array([0, 0.04, 0.05, 0, 0.12, 0.21, 0.53, 0.05])
CONSTANT = {"tracker": "constant-voltage", "voltage": HELD, "losses": LOSSES}


def conversion(watts):
    share = watts / 4000
    return 100 * (1 - np.polyval(LOSSES[::-1], share) / share)


def column(summary, key):
    return np.array([row[key] for row in summary["rows"]], dtype=float)


@pytest.fixture(scope="module")
def static(play):
    source = {
        "voltage_accuracy_pct": 0.05,
        "current_accuracy_pct": 0.1,
        "current_accuracy_offset": 0.01,
    }
    tables = {
        "simulator": CONSTANT | {"start_delay": 40.0},
        "source": source,
        "meters": {"grid": METER},
        "inverter": {"model": "<b>Solo</b> 4k", "serial": 17, "firmware": "2.1"},
    }
    return play("en50530-static", tables, rows="9-16", settle=2, max_hold=10, min_cec=90)


def test_a_constant_voltage_scores_its_static_efficiency_though_the_inverter_starts_late(static):
    summary = static.summary()
    expected = 100 * power(HELD, 1000) / best(1000)
    assert 90 < expected < 97
    assert column(summary, "mppt_efficiency_pct") == pytest.approx(expected, abs=0.02)
    assert column(summary, "scored_s") == pytest.approx(10)
    assert summary["duration_s"] > 8 * 12 + 40


def test_a_constant_voltage_scores_its_dynamic_efficiency(play):
    run = play("en50530-dynamic", {"simulator": CONSTANT}, rows="11,17", settle=2, max_repeats=1)
    summary, expected = run.summary(), []
    for low, high, slope in ((100, 500, 50), (300, 1000, 100)):
        held, most = (
            2 * quad(of, low, high)[0] / slope + 10 * (of(low) + of(high))
            for of in (lambda light: power(HELD, light), best)
        )
        expected.append(100 * held / most)
    assert column(summary, "mppt_efficiency_pct") == pytest.approx(expected, abs=0.02)
    assert summary["achieved_update_rate_hz"] == 10
    # On a ramp each sample lies in the middle of its table, also after the wait for the inverter.
    scored = run.samples().query("segment >= 0 and 310 < irradiance < 490")
    assert np.allclose(scored.profile_time, scored.curve_time)


def test_the_loss_curve_comes_back_as_the_conversion_efficiency(static):
    summary, expected = static.summary(), conversion(LEVELS * power(HELD, 1000))
    total = expected * power(HELD, 1000) / best(1000)
    assert column(summary, "conversion_efficiency_pct") == pytest.approx(expected, abs=0.02)
    assert column(summary, "total_efficiency_pct") == pytest.approx(total, abs=0.02)
    (group,) = summary["groups"]
    for way, weights in (("european", EUROPEAN), ("cec", CEC)):
        assert group[way]["total_efficiency_pct"] == pytest.approx(weights @ total, abs=0.02)


def test_on_a_ramp_the_meter_and_the_source_read_the_same_table(play):
    text = "irradiance = 100\n[[step]]\nsettle = 2\nramp = 8\nirradiance = 500"
    run = play(text, {"simulator": CONSTANT, "meters": {"grid": METER}}, generator="en50530")
    moments = run.meter_samples("grid").query("profile_time > 2").profile_time
    watts = power(HELD, 100 + 50 * (moments - 2))
    expected = np.average(conversion(watts), weights=watts)
    assert column(run.summary(), "conversion_efficiency_pct") == pytest.approx(expected, abs=0.02)


def test_the_uncertainty_adds_the_stated_limits_of_voltage_and_current(static):
    amperes = LEVELS * power(HELD, 1000) / HELD
    expected = (0.05 + 0.1 + 100 * 0.01 / amperes) * power(HELD, 1000) / best(1000)
    assert column(static.summary(), "uncertainty_pct") == pytest.approx(expected, rel=1e-3)


def test_the_report_names_device_instruments_and_departures_and_claims_nothing(static, page):
    text = page(static)
    for words in (
        "<b>Solo</b> 4k, serial 17, firmware 2.1",
        "Only a subset was played: rows 9-16 of 1-24.",
        "Holds were shortened to 10 s.",
        "claims no conformity",
        "Conversion, AC Meter grid: PVEMU,ANALYSER",
        "Conversion, DC The readback of Keysight",
        "Passed: 1 of 1 pass limits met.",
    ):
        assert words in text


def test_channels_are_scored_apart_and_together_with_a_meter_each(play, page):
    both = {"resource": "sim", "ac_power": "MEAS:POW:AC?", "dc_voltage": "U?", "dc_current": "I?"}
    tables = {
        "simulator": CONSTANT,
        "inverter": {"p_dc_total": 8000.0},
        "channels": {"east": {}, "west": {"simulator": {"voltage": 300.0}}},
        "meters": {"one": both | {"channel": "east"}, "two": METER | {"channel": "west"}},
    }
    run = play("en50530-static", tables, rows=[14], settle=2, max_hold=5)
    summary, watts = run.summary(), power(np.array([HELD, 300]), 1000) / 2
    parts = [summary["channels"]["east"], summary["channels"]["west"], summary]
    mppt = 200 * np.append(watts, watts.mean()) / best(1000)
    converted = np.append(conversion(watts), np.average(conversion(watts), weights=watts))
    for key, expected in (("mppt_efficiency_pct", mppt), ("conversion_efficiency_pct", converted)):
        assert [part["rows"][0][key] for part in parts] == pytest.approx(expected, abs=0.02)
    assert summary["groups"][0]["european"]["mppt_efficiency_pct"] is None
    assert "Conversion, DC (east) Meter one" in page(run)


def test_time_at_the_power_limit_is_left_out_of_a_row(play):
    steps = "{ hold = 10, irradiance = 1200 }, { hold = 10, irradiance = 500 }"
    text = f'generator = "en50530"\n[[step]]\nsteps = [{steps}]'
    (row,) = play(text, {"simulator": CONSTANT}).summary()["rows"]
    assert row["power_limit_s"] == pytest.approx(10, abs=1)
    assert row["mppt_efficiency_pct"] == pytest.approx(100 * power(HELD, 500) / best(500), abs=0.02)


def test_a_slow_meter_delays_no_table(play):
    tables = {"simulator": {"meter_delay": 0.7, "start_delay": 0.0}, "meters": {"grid": METER}}
    text = "irradiance = 500\nwait_for_power = 0\n[[step]]\nhold = 3"
    run = play(text, tables, fast=False, update_rate=5)
    stamps = run.meter_samples("grid").bench_time
    # A loop that waited for the meter would send no table for 0.7 s after each of its readings.
    tables_seen = run.samples().drop_duplicates("curve_time").bench_time.to_numpy()[:, None]
    during = (tables_seen > stamps.to_numpy() + 0.2) & (tables_seen < stamps.to_numpy() + 0.7)
    assert len(stamps) >= 2 and during.any()


def test_a_lost_meter_is_logged_and_the_test_goes_on(play):
    with Simulator() as elsewhere:
        resource = elsewhere.add_meter([(elsewhere.add_source("keysight-pv8900"), 1)])
        meter = {"resource": resource, "ac_power": "MEAS:POW:AC?", "sample_rate": 10.0}
        text = "irradiance = 500\nwait_for_power = 0\n[[step]]\nhold = 2"
        tables = {"meters": {"grid": meter | QUICK}}
        run = play(text, tables, fast=False, progress=lambda done, _: done and elsewhere.close())
    assert run.status == "completed"
    assert any("Meter grid is lost" in event.text for event in run.events())
    assert run.summary()["rows"][0]["conversion_efficiency_pct"] is None


@pytest.mark.parametrize(
    ("reply", "watts"),
    [
        ("+1.2345E+03", 1234.5),
        (":NUM:VAL 12.5", 12.5),
        ("-3 W", -3),
        ("9.91E37", np.nan),
        ("NAN", np.nan),
    ],
)
def test_a_meters_reply_is_read_in_the_forms_that_brands_use(monkeypatch, reply, watts):
    meter = Meter(LinkSettings("sim"), {"ac_power": "P?"})
    monkeypatch.setattr(meter.link, "query", lambda _: reply)
    assert meter.read()["ac_power"] == pytest.approx(watts, nan_ok=True)


@pytest.mark.parametrize("reply", ["1.2,3.4", "1.2 kW", "ERROR"])
def test_a_meters_reply_that_is_not_one_plain_number_is_never_guessed_at(monkeypatch, reply):
    meter = Meter(LinkSettings("sim"), {"ac_power": "P?"})
    monkeypatch.setattr(meter.link, "query", lambda _: reply)
    with pytest.raises(SourceError):
        meter.read()


def test_a_meter_on_one_of_two_inputs_gives_no_figure_for_the_bench():
    meters = {"one": Wiring(["ac_power"], "east"), "dc": Wiring(["dc_power"], "east")}
    assert meterings(meters, ("east",), ("east", "west")) == [Metering(("east",), "one", "dc")]
    assert meterings(meters, ("east", "west"), ("east", "west")) == []


@pytest.mark.parametrize(("readings", "expected"), [(10, 95), (7, 95), (3, None)])
def test_a_meter_that_was_away_for_part_of_a_ramp_does_not_bias_it(readings, expected):
    times = np.arange(10) + 0.5
    source = {"bench_time": times, "dc_power": 100 * times, "interval": np.ones(10)}
    ac_power = np.where(times < readings, 95 * times, np.nan)
    meter = {"bench_time": times, "ac_power": ac_power, "interval": np.ones(10)}
    found = conversion_pct([Metering(("main",), "m", None)], {"main": source}, {"m": meter})
    assert found == pytest.approx(expected)
