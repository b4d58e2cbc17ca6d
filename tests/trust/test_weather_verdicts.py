"""Weather runs: where their energy is booked, and when they pass, fail or have no verdict."""

import numpy as np
import pytest
from benches import write_bench, write_profile

import pvemu

SUNNY = [(0, 900, 25), (120, 900, 25)]
OFF_PEAK = {"tracker": "constant-voltage", "voltage": 330.0}


def play(folder, name="run.h5", options=None, **tables):
    bench, profile = write_bench(folder, **tables), write_profile(folder, SUNNY)
    return pvemu.run(bench, profile, folder / name, fast=True, **options or {})


@pytest.mark.parametrize(("least", "status"), [(80, 0), (99, 3)])
def test_a_weather_run_takes_a_pass_limit(cli, tmp_path, least, status):
    bench, profile = write_bench(tmp_path, simulator=OFF_PEAK), write_profile(tmp_path, SUNNY)
    done = cli(
        "run", bench, profile, "-o", tmp_path / "run.h5", "--fast", "--min-efficiency", least
    )
    assert done.status == status and f"MPPT efficiency at least {least} %" in done.out
    assert pvemu.status(tmp_path / "run.h5").passed is (not status)


def test_a_faulty_source_leaves_no_efficiency_and_no_verdict(cli, tmp_path):
    bench = write_bench(tmp_path, simulator={"gain_error_pct": 3.0})
    output, log = tmp_path / "run.h5", tmp_path / "log.csv"
    done = cli("run", bench, write_profile(tmp_path, SUNNY), "-o", output, "--fast", "--json")
    assert (done.status, done.json()["mppt_efficiency_pct"]) == (1, None)
    rows = [f"{second},900,25,374,8" for second in range(0, 121, 10)]
    log.write_text("\n".join(["time,irradiance,cell_temperature,dc_voltage,dc_current", *rows]))
    compared = cli("compare", output, log, "--max-nrmse", 50, "--json")
    assert (compared.status, compared.json()["passed"]) == (1, None)


def test_energy_outside_the_mpp_window_is_no_tracking_loss(tmp_path):
    run = play(tmp_path, inverter={"v_mpp_max": 330.0, "v_dc_rated": 300.0})
    summary, (volts, amperes) = run.summary(), run.curve(row=500)
    beyond = (volts * amperes).max() - 330 * np.interp(330, volts, amperes)
    assert summary["outside_window_loss_wh"] == pytest.approx(beyond * 120 / 3600, rel=0.03)
    assert summary["mppt_efficiency_pct"] > 97
    parts = summary["parts"].values()
    total = sum(part["available_energy_wh"] for part in parts)
    assert total == pytest.approx((volts * amperes).max() * 120 / 3600, rel=1e-4)


def test_the_start_after_a_switch_on_or_a_resume_is_no_tracking_loss(tmp_path):
    tables = {"simulator": {"start_delay": 8.0, "faults": ["trip@60"]}}
    with pytest.raises(pvemu.RunError):
        play(tmp_path, options={"min_efficiency": 99}, **tables)
    run = pvemu.resume(tmp_path / "run.h5")
    assert run.passed and 16 < run.summary()["start_up_s"] < 22


@pytest.mark.parametrize(
    ("tables", "passed"),
    [
        ({"inverter": {"p_dc_rated": 2000.0}}, None),
        ({"simulator": {"start_voltage": 590.0}}, False),
    ],
    ids=["it clips throughout", "it never starts"],
)
def test_a_run_without_any_tracking_has_no_efficiency(tmp_path, tables, passed):
    run = play(tmp_path, options={"min_efficiency": 95}, **tables)
    assert (run.passed, run.summary()["mppt_efficiency_pct"]) == (passed, None)


def test_a_plain_supply_charges_the_inverter_with_nothing(tmp_path):
    ratings = {"rated_voltage": 600.0, "rated_current": 15.0, "rated_power": 5000.0}
    tables = {"source": {"driver": "scpi-supply", **ratings}}
    for refused in ({"min_efficiency": 50}, {"stop_on": "dropout"}):
        with pytest.raises(pvemu.InputError, match="plain supply"):
            play(tmp_path, options=refused | {"end": 10}, **tables)
    summary = play(tmp_path, options={"end": 10}, **tables).summary()
    assert (summary["mppt_efficiency_pct"], summary["dropouts"]) == (None, 0)
    assert summary["parts"]["plain_supply"]["dc_energy_wh"] == summary["dc_energy_wh"] > 0


def test_a_trend_fails_a_firmware_that_stopped_for_half_of_the_run(cli, tmp_path):
    play(tmp_path, "1.h5")
    play(tmp_path, "2.h5", simulator={"faults": ["dropout@30+60"]})
    done = cli("trend", tmp_path / "1.h5", tmp_path / "2.h5", "--max-drop", 1, "--json")
    assert done.status == 3 and "not lost in stops" in done.json()["verdict"]


def test_a_drop_out_fails_a_step_unless_it_is_allowed(tmp_path):
    write_bench(tmp_path, simulator={"faults": ["dropout@30+8"]})
    write_profile(tmp_path, SUNNY)
    step = '[[step]]\nprofile = "day.csv"\nend = 60\n'
    allowing = f"{step}max_dropouts = 1\nmin_efficiency = 50\n"
    (path := tmp_path / "night.toml").write_text(f'bench = "bench.toml"\n{step}{allowing}')
    result = pvemu.campaign(path, tmp_path / "out", fast=True)
    assert [step.passed for step in result.steps] == [False, True] and result.exit_status == 3
    assert 'failures="1"' in (tmp_path / "out" / "junit.xml").read_text().splitlines()[1]
