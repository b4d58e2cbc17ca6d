"""The rates that pvemu chooses: tables as the light needs, and dithered samples."""

import numpy as np
import pytest
from benches import read_record, write_bench, write_profile

import pvemu

CLOUD = [(0, 800, 25), (20, 800, 25), (30, 300, 25), (60, 300, 25)]


def play(folder, rows, options=None, **tables):
    bench, profile = write_bench(folder, **tables), write_profile(folder, rows)
    return pvemu.run(bench, profile, folder / "run.h5", fast=True, **options or {})


def test_tables_are_sent_ten_times_a_second_on_a_cloud_edge_and_never_in_steady_light(tmp_path):
    run = play(tmp_path, CLOUD, simulator={"record": "record"})
    (on, _), curves = (read_record(tmp_path / "record", kind) for kind in ("switch", "curve"))
    times = np.array([one["time"] - on["time"] for one in curves if one["time"] > on["time"] + 1])
    assert times == pytest.approx(np.linspace(20, 30, 101), abs=0.01)
    rows = run.samples()
    meant = np.interp(rows.profile_time, *np.array(CLOUD)[:, :2].T)
    assert np.abs(rows.irradiance - meant).max() <= 2.5 and not rows.overdue.any()


def test_a_slow_drift_gets_few_tables_that_stay_close_to_the_light(tmp_path):
    rows = play(tmp_path, [(0, 800, 25), (200, 804, 25)]).samples()
    assert 15 < rows.curve_time.nunique() < 30
    assert np.abs(rows.irradiance / (800 + rows.profile_time / 50) - 1).max() < 2e-4


def test_samples_do_not_keep_in_step_with_a_periodic_scan(tmp_path):
    simulator = {"tracker": "global-scan", "scan_period": 10.0, "record": "record"}
    run = play(tmp_path, [(0, 800, 25), (1500, 800, 25)], {"sample_rate": 1}, simulator=simulator)
    summary, truth = run.summary(), read_record(tmp_path / "record", "switch")[-1]
    assert summary["dc_energy_wh"] == pytest.approx(truth["drawn_wh"], rel=5e-4)
    assert np.histogram(run.samples().bench_time % 1, 4, (0, 1))[0].min() > 350


def test_a_slow_link_keeps_its_fine_curves_and_says_what_it_costs(tmp_path):
    tables = {
        "source": {"driver": "keysight-e4360", "current_scale": 0.35},
        "array": {"modules_per_string": 3},
        "inverter": None,
        "simulator": {"realistic": True},
    }
    with pytest.warns(pvemu.InputWarning, match="too slow for 10 tables a second"):
        run = play(tmp_path, CLOUD, **tables)
    assert run.setup.pace.update_rate in (1, 2)
    assert run.setup.channels["main"].source_settings["resolution"] == "4096"
