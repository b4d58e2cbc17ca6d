"""The simulated trackers and users' own, under ramps and shade, and two runs compared."""

import numpy as np
import pytest
from benches import write_bench

import pvemu
from pvemu.analysis.mppt.baseline import bench_differences, pair_rows
from pvemu.sim_backend import TrackerSettings
from pvemu.sim_backend.trackers import TRACKERS

STEADY = "irradiance = 1000\n[[step]]\nsettle = 2\nhold = 5"
RAMPS = """
generator = "en50530"
irradiance = 300

[[step]]
name = "Slow"
settle = 30
steps = [{ irradiance = 305, slope = 0.25 }]

[[step]]
name = "Fast"
steps = [{ irradiance = 1000, slope = 30 }, { hold = 10 }, { irradiance = 300, slope = 30 }]
"""
OWN = """
class Fraction:
    def __init__(self, settings):
        self.reference = None

    def update(self, time, voltage, current):
        if time == 0:
            self.reference = 0.7 * voltage
        if time > {fails_after}:
            raise OverflowError("too hot")
        return self.reference
"""
SHADING = {"rows": "1,3", "settle": 8, "max_hold": 30}


@pytest.mark.parametrize("name", ["perturb-observe", "incremental-conductance", "global-scan"])
def test_a_tracker_climbs_to_the_peak_and_follows_it(name):
    tracker, volts = TRACKERS[name](TrackerSettings(100, 500, 1.0, 10, 300, 600)), 450.0
    for first, v_oc, i_sc in ((0, 450, 9), (400, 410, 5)):
        grid = np.linspace(0, v_oc, 5000)
        peak = grid[np.argmax(grid * (1 - np.exp((grid - v_oc) / 25)))]
        for tick in range(first, first + 400):
            volts = tracker.update(tick / 10, volts, i_sc * (1 - np.exp((volts - v_oc) / 25)))
        assert volts == pytest.approx(peak, abs=2)


def test_a_users_tracker_beside_the_bench_file_runs_the_inverter(sequence, tmp_path):
    (tmp_path / "mine.py").write_text(OWN.format(fails_after=1e9))
    bench = write_bench(tmp_path, simulator={"tracker": "mine:Fraction"})
    run = pvemu.run_test(sequence(STEADY), bench, tmp_path / "run.h5", fast=True)
    assert run.samples().dc_voltage.iloc[-1] == pytest.approx(0.7 * 12 * 38.5, rel=0.003)


def test_a_users_tracker_that_raises_ends_the_run_with_its_message(sequence, tmp_path):
    (tmp_path / "mine.py").write_text(OWN.format(fails_after=4))
    bench = write_bench(tmp_path, simulator={"tracker": "mine:Fraction"})
    with pytest.raises(pvemu.RunError, match="too hot"):
        pvemu.run_test(sequence(STEADY), bench, tmp_path / "run.h5", fast=True)


def test_a_tracker_that_cannot_be_imported_is_refused(play):
    with pytest.raises(pvemu.InputError, match="nowhere:Mine cannot be made"):
        play(STEADY, {"simulator": {"tracker": "nowhere:Mine"}})


@pytest.fixture(scope="module")
def firmwares(play):
    return [
        play(RAMPS, {"simulator": {"rate": rate}, "inverter": {"firmware": version}})
        for rate, version in ((100.0, "1.0"), (1.0, "1.1"))
    ]


@pytest.fixture(scope="module")
def shaded(play):
    return [
        play("shading", {"simulator": simulator}, **SHADING, min_found=100, max_find_time=20)
        for simulator in ({}, {"tracker": "global-scan", "scan_period": 60.0})
    ]


def test_a_slow_tracker_loses_on_fast_ramps_and_the_baseline_report_shows_where(firmwares, page):
    quick, slow = firmwares
    gentle, fast = pair_rows(quick, slow)
    assert (gentle.mark, fast.mark) == ("", "worse") and fast.change() < -1
    text = page(slow, baseline=quick)
    assert f"worse −{-fast.change():.2f}" in text and "Row 2 (Fast), which changed the most" in text
    assert "Firmware| 1.0| 1.1|" in text and "the same bench" in text


def test_a_simulated_run_gives_the_same_figures_again(firmwares, play):
    again = play(RAMPS, {"simulator": {"rate": 1.0}})
    assert [pair.change() for pair in pair_rows(firmwares[1], again)] == pytest.approx(
        [0, 0], abs=1e-6
    )


def test_benches_that_differ_are_flagged(firmwares, play, cli, tmp_path):
    tables = {"source": {"points": 64}, "inverter": {"p_dc_rated": 3000.0, "firmware": "1.2"}}
    other = play(RAMPS, tables, rows=[2], update_rate=2)
    differing = {what for what, _, _ in bench_differences(firmwares[0], other)}
    assert differing >= {"Tables", "Tables a second", "Inverter's ratings", "Curves", "Length"}
    assert "Instrument" not in differing
    html = tmp_path / "both.html"
    assert cli("report", other.path, "--baseline", firmwares[0].path, "-o", html).status == 0
    text = html.read_text(encoding="utf-8")
    assert "The benches differ" in text and "not played" in text


def test_runs_of_different_tests_share_a_report_but_no_baseline(firmwares, shaded, page):
    assert "2. Partial shading: Rows" in page([firmwares[0], shaded[0]])
    with pytest.raises(pvemu.InputError, match="no row in common"):
        page(shaded[0], baseline=firmwares[0])


def test_perturb_and_observe_sticks_on_a_local_peak_where_the_global_scan_does_not(shaded, page):
    stuck, scanning = shaded
    volts, amperes = stuck.curve(-1)
    watts = volts * amperes
    tops = np.flatnonzero((watts[1:-1] > watts[:-2]) & (watts[1:-1] >= watts[2:])) + 1
    highest, local = tops
    assert watts[local] < 0.5 * watts[highest]
    assert stuck.samples().dc_voltage.iloc[-1] == pytest.approx(volts[local], abs=5)
    assert scanning.samples().dc_voltage.iloc[-1] == pytest.approx(volts[highest], abs=5)

    lost, found = (run.summary()["rows"][1]["shading"] for run in shaded)
    assert (lost["found"], found["found"]) == (0, 1)
    assert lost["energy_lost_wh"] == pytest.approx((watts[highest] - watts[local]) / 120, rel=0.02)
    # The scan comes 60 s after the inverter's start and takes 3 s. The shade fell 46 s after the
    # wait for the inverter, which ended 2 s after that start.
    assert found["mean_find_time_s"] == pytest.approx(60 + 3 - 48, abs=1)
    assert (stuck.passed, scanning.passed) == (False, True)
    assert "Global peak found 1 of 2" in page(stuck)
    assert "no| " in page(scanning, baseline=stuck)


def test_a_peak_outside_the_mpp_window_is_not_counted_as_missed(play):
    run = play("shading", {"inverter": {"v_mpp_min": 320.0}}, rows=[3], settle=2, max_hold=8)
    shade = run.summary()["shading"]
    assert (shade["searches"], shade["out_of_window"]) == (0, 1)


def test_a_four_point_source_refuses_the_shading_test(play):
    with pytest.raises(pvemu.InputError, match="cannot show shade"):
        play("shading", {"source": {"driver": "itech"}}, **SHADING)
