"""Whose DC energy is scored, and what a run with meters gives its reader."""

import csv
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from benches import read_record, write_bench

import pvemu
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.drivers.meters.contract import identity_of
from pvemu.record.export import export
from pvemu.record.same_run import check_same_bench

SEQUENCE = """
irradiance = 400
[[step]]
settle = 12
hold = 20
[[step]]
irradiance = 900
hold = 20
"""
GRID = {"driver": "yokogawa-wt", "resource": "sim", "accuracy_pct": 0.1}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two inputs, whose sources read their current 1.5 % low, with a meter of each kind."""
    folder = tmp_path_factory.mktemp("meters")
    (folder / "own.toml").write_text(SEQUENCE)
    wiring = {"dc_element": {"east": 1, "west": 2}, "ac_element": [3, 4, 5], "log": ["frequency"]}
    own = {"quantities": {"peak": "UPPEAK,1", "phase_1": "P,3"}, "units": {"phase_1": "W"}}
    bench = write_bench(
        folder,
        source={"energy_from": "grid", "current_accuracy_pct": 2.0},
        simulator={"realistic": True, "readback_gain_error_pct": -1.5, "record": "true.jsonl"},
        channels={"east": {}, "west": {"source": {"energy_from": "counter"}}},
        meters={"grid": GRID | wiring | own, "inverter": {"driver": "sunspec", "resource": "sim"}},
    )
    return pvemu.run_test(folder / "own.toml", bench, folder / "run.h5", fast=True, min_total=50)


def changed(run, tmp_path, dataset, change):
    with h5py.File(shutil.copy(run.path, tmp_path / "run.h5"), "r+") as file:
        file[dataset][:] = change(file[dataset][:])
    return ScoredRun(tmp_path / "run.h5")


def test_each_energy_is_that_of_its_instrument_and_not_of_the_readback(run):
    ends = read_record(run.path.with_name("true.jsonl"), "switch")[-2:]
    true = {one["instrument"][-1]: one["drawn_wh"] for one in ends}
    east, west = run.summary()["channels"].values()
    readback = run.samples("east").eval("dc_power * interval").sum() / 3600
    assert readback == pytest.approx(0.985 * true["1"], rel=0.003)
    assert east["dc_energy_wh"] == pytest.approx(true["1"], rel=0.005)
    assert west["dc_energy_wh"] == pytest.approx(0.985 * true["2"], rel=0.003)
    for one, other in zip(east["rows"], west["rows"], strict=True):
        expected = other["mppt_efficiency_pct"] / 0.985
        assert one["mppt_efficiency_pct"] == pytest.approx(expected, abs=0.1)
    assert east["rows"][0]["uncertainty_pct"] == pytest.approx(0.1, abs=0.002)


def test_the_summary_and_the_report_name_each_instrument(run, tmp_path):
    found = run.summary()
    assert found["passed"]
    assert found["channels"]["east"]["dc_energy_from"].startswith("Meter grid: YOKOGAWA")
    assert found["channels"]["west"]["dc_energy_from"].startswith("The energy counter of Keysight")
    (conversion,) = found["conversion_from"]
    assert conversion["ac"] == conversion["dc"] and "YOKOGAWA" in conversion["ac"]
    assert found["meters"]["inverter"]["model"] == "INVERTER" and not found["dc_energy_doubts"]
    page = pvemu.report(run, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The energy counter of Keysight" in page and "Inverter telemetry inverter" in page


def test_every_quantity_is_logged_with_its_unit_and_exported(run, tmp_path):
    export(run, tmp_path / "grid.csv", meter="grid")
    *_, last = csv.DictReader((tmp_path / "grid.csv").read_text().splitlines())
    assert (float(last["frequency"]), last["peak"]) == (50, "")
    assert float(last["phase_1"]) == pytest.approx(float(last["ac_power"]) / 3, rel=1e-3)
    with h5py.File(run.path) as file:
        units = {key: one.attrs["units"] for key, one in file["meters/grid"].items()}
    assert [units[key] for key in ("frequency", "dc_voltage_west", "phase_1")] == ["Hz", "V", "W"]
    told = run.meter_samples("inverter").iloc[-1]
    assert told.state == 4 and told.dc_power_2 == pytest.approx(float(last["dc_power_west"]), 0.02)


@pytest.mark.parametrize(
    ("dataset", "change", "words"),
    [
        ("meters/grid/dc_power_east", lambda watts: 0.9 * watts, "east: The meter grid measured"),
        ("meters/grid/dc_power_east", lambda watts: watts * np.nan, "gave no DC energy for 40 s"),
        ("meters/grid/ac_power", np.negative, "which is impossible"),
        ("meters/grid/ac_power", lambda watts: 1.06 * watts, "which is impossible"),
        ("meters/west.counter/dc_energy", np.zeros_like, "The energy counter measured 0 Wh"),
    ],
)
def test_an_instrument_that_is_wrong_or_away_gives_no_verdict(
    run, tmp_path, dataset, change, words
):
    spoilt = changed(run, tmp_path, dataset, change)
    assert spoilt.passed is None and words in spoilt.verdict.reason


def test_a_missing_reading_or_a_reset_counter_takes_its_time_out_of_both_energies(run, tmp_path):
    def with_gap(watts):
        return np.where(abs(np.arange(len(watts)) - (len(watts) - 7.5)) < 1, np.nan, watts)

    def with_reset(total):
        return np.where(np.arange(len(total)) < len(total) - 5, total, total - total[-5])

    before = run.summary()["channels"]
    for channel, dataset, change in (
        ("east", "meters/grid/dc_power_east", with_gap),
        ("west", "meters/west.counter/dc_energy", with_reset),
    ):
        after = changed(run, tmp_path, dataset, change).summary()["channels"][channel]
        expected = before[channel]["mppt_efficiency_pct"]
        assert after["mppt_efficiency_pct"] == pytest.approx(expected, abs=0.1)
        assert channel == "west" or after["dc_energy_missing_s"] in (1, 2)


@pytest.mark.parametrize(
    ("name", "meter", "words"),
    [
        ("gird", GRID, "no meter gird"),
        ("grid", GRID | {"ac_element": 1}, "does not read the DC power"),
        ("grid", {"driver": "sunspec", "resource": "sim"}, "not accurate enough"),
    ],
)
def test_an_instrument_that_cannot_give_the_energy_is_refused(tmp_path, name, meter, words):
    with pytest.raises(pvemu.InputError, match=words):
        pvemu.load_bench(
            write_bench(tmp_path, source={"energy_from": name}, meters={"grid": meter})
        )


def test_a_run_whose_inverter_named_itself_is_resumed_only_with_the_same_firmware(run):
    unnamed = {
        name: replace(one, inverter={k: v for k, v in one.inverter.items() if "_" in k})
        for name, one in run.setup.channels.items()
    }
    again = replace(run.setup, channels=unnamed)
    assert check_same_bench(run, again) == []
    told = again.meters["inverter"]
    told = replace(told, identity=identity_of(f"{told.identity.text} 2"))
    with pytest.raises(pvemu.InputError, match="firmware was pvemu-sim, and is now pvemu-sim 2"):
        check_same_bench(run, replace(again, meters=again.meters | {"inverter": told}))
