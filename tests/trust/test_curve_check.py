"""The check of the source. Expected errors are the simulator's settings, or made by the test."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from benches import write_bench, write_profile

import pvemu
from pvemu.control import Controller, RunOptions
from pvemu.scoring.curve_error import CurveJudge, on_curve
from pvemu.workflows.run import weather_request

FAULTS = {
    "sound": {},
    "rough": {"noise_pct": 0.5, "ripple_pct": 4.0},
    "high": {"readback_gain_error_pct": 4.0},
    "low": {"gain_error_pct": -3.0},
    "reversed": {"readback_gain_error_pct": -200.0},
    "steep": {"readback_gain_error_pct": -200.0, "tracker": "constant-voltage", "voltage": 440.0},
    "idle": {"start_voltage": 590.0},
}


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """Night, dawn and two minutes of sun, on a realistic source for each fault."""
    folder = tmp_path_factory.mktemp("faults")
    channels = {name: {"simulator": own} for name, own in FAULTS.items()}
    channels["stated"] = {"simulator": FAULTS["high"], "source": {"current_accuracy_pct": 5.0}}
    channels["exact"] = {
        "simulator": {"gain_error_pct": 0.6},
        "source": {"current_accuracy_pct": 0.05, "voltage_accuracy_pct": 0.05},
    }
    bench = write_bench(folder, simulator={"realistic": True}, channels=channels)
    rows = [(0, 0, 25), (5, 0, 25), (10, 5, 25), (20, 800, 25), (150, 800, 25)]
    options = RunOptions(fast=True)
    with Controller(bench) as controller:
        controller.prepare(
            weather_request(write_profile(folder, rows), folder / "r.h5", options, {})
        )
        controller.start()
        return controller.wait(), controller.snapshot().channels


@pytest.mark.parametrize(
    ("name", "error", "words"),
    [
        ("sound", 0.0, ""),
        ("rough", None, ""),
        ("idle", None, ""),
        ("stated", 4.0, ""),
        ("exact", 0.6, "above the loaded curve"),
        ("high", 4.0, "above the loaded curve"),
        ("low", -3.0, "below the loaded curve"),
        ("reversed", -200.0, "wrong sign"),
        ("steep", None, "source or its readback is at fault"),
    ],
)
def test_a_fault_is_measured_and_warned_of_in_the_first_minute(played, name, error, words):
    run, live = played
    found = run.summary()["channels"][name]
    warned = [e.bench_time for e in run.events() if e.channel == name and "at fault" in e.text]
    if error is not None:
        assert found["curve_error_pct"] == pytest.approx(error, abs=0.1)
        assert live[name].curve_error_pct == pytest.approx(error, abs=0.1)
    assert len(found["source_doubts"]) == len(warned) == live[name].source_at_fault == bool(words)
    assert all(words in text for text in found["source_doubts"])
    assert all(time < 60 for time in warned)


def test_the_bench_has_its_worst_channels_error(played):
    run = played[0]
    assert run.summary()["curve_error_pct"] == pytest.approx(-200, abs=10)


def spoilt(run, folder, change):
    """The sound channel's check, after `change` was made to its rows in a copy."""
    path = shutil.copy(run.path, folder / "copy.h5")
    with h5py.File(path, "r+") as file:
        change(file["channels/sound"])
    return pvemu.open_run(path).source_checks["sound"]


def test_a_fault_of_one_minute_is_not_lost_in_the_mean(played, tmp_path):
    def change(rows):
        rows["dc_current"][600:1200] *= 1.02
        rows["dc_current"][1200:] *= 0.995

    check = spoilt(played[0], tmp_path, change)
    assert abs(check.whole.error_pct) < 1
    assert "from 0:01:00 on" in check.doubt


def test_one_wild_sample_is_no_fault(played, tmp_path):
    def change(rows):
        rows["dc_current"][70] *= 2

    assert not spoilt(played[0], tmp_path, change).doubt


def test_an_efficiency_above_100_is_a_fault(played, tmp_path):
    def change(rows):
        # The curve's current stays as it was logged, so only the power shows the fault.
        rows["dc_voltage"][:] *= 1.06
        rows["curve_slope"][:] = 0.0

    assert "above 100 % by more than the uncertainty" in spoilt(played[0], tmp_path, change).doubt


def test_a_file_without_the_curves_current_is_checked_from_its_programme(played, tmp_path):
    def change(rows):
        del rows["curve_current"], rows["curve_slope"]
        rows["dc_current"][:] *= 0.97

    check = spoilt(played[0], tmp_path, change)
    assert check.whole.error_pct == pytest.approx(-3, abs=0.1)
    assert check.doubt
    released = pvemu.open_run(Path(__file__).parents[1] / "released/format-1/test.h5")
    assert released.summary()["curve_error_pct"] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(("volts", "gain", "sound"), [(280, 0.97, True), (400, 0.97, False)])
def test_a_four_point_source_may_differ_only_away_from_its_peak(played, volts, gain, sound):
    setup = played[0].setup.channels["sound"]
    rules = replace(setup.shaping.rules, mode="four-point")
    judge = CurveJudge(replace(setup, shaping=replace(setup.shaping, rules=rules)))
    current, slope = on_curve(np.array([0, 400, 500.0]), np.array([9, 8, 0.0]), volts - 8)
    values = {"dc_voltage": volts - 8, "dc_current": gain * current, "curve_current": current}
    values |= {"curve_slope": slope, "p_mp": 3200, "v_mp": 400, "interval": 1}
    rows = {key: np.full(30, float(value)) for key, value in values.items()}
    assert (not judge.current_fault(judge.departures(rows))) == sound
    assert CurveJudge(setup).current_fault(CurveJudge(setup).departures(rows))


def test_a_test_on_a_faulty_source_has_no_verdict(cli, tmp_path):
    bench = write_bench(tmp_path, simulator={"readback_gain_error_pct": 4.0})
    (tmp_path / "own.toml").write_text("[[step]]\nirradiance = 600\nsettle = 15\nhold = 20\n")
    options = ("--fast", "--json", "--min-efficiency", 99, "--report", tmp_path / "r.html")
    done = cli("test", tmp_path / "own.toml", bench, "-o", tmp_path / "r.h5", *options)
    assert (done.status, done.json()["passed"]) == (1, None)
    assert "source or its readback is at fault" in done.json()["verdict"]
    assert "the test gets no verdict" in done.err
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "+4.00 %" in page and "At fault" in page and "against the loaded curve" in page
