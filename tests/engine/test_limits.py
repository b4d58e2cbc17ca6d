"""The inverter's v_dc_max is a limit, and a plain supply is never set above max_power."""

import re

import pytest
from benches import SHEET, steady, write_bench, write_profile

import pvemu

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
V_OC, P_MP = 12 * SHEET["v_oc"], 12 * SHEET["v_mp"] * SHEET["i_mp"]


def device(v_dc_max):
    """An [inverter] that takes less than the bench's max_voltage of 600 V."""
    return {"v_dc_max": v_dc_max, "v_mpp_max": 390.0}


def ovp_levels(lab):
    return {entry["over_voltage"] for entry in lab.record("protection")}


@pytest.mark.parametrize("limits", [{}, None], ids=["limits", "no limits"])
def test_a_run_above_v_dc_max_is_refused(lab, limits):
    with pytest.raises(pvemu.InputError, match="above v_dc_max = 400 V") as refusal:
        lab.run(lab.bench(inverter=device(400.0), limits=limits))
    assert refusal.value.field == "inverter.v_dc_max" and not lab.record("curve", "switch")


def test_conditions_above_v_dc_max_are_refused_and_it_is_the_ovp(lab):
    with pvemu.connect(lab.bench(inverter=device(500.0)), fast=True, duration=600) as bench:
        bench.set_conditions(800, 25)
        bench.output_on()
        with pytest.raises(pvemu.InputError, match="above v_dc_max = 500 V"):
            bench.set_conditions(cell_temperature=-30)
    assert max(entry["v_oc"] for entry in lab.record("curve")) < 500
    assert ovp_levels(lab) == {500}


@pytest.mark.parametrize(("max_voltage", "level"), [(600.0, 500), (480.0, 480)])
def test_a_check_sets_the_ovp_to_the_lower_limit(lab, cli, monkeypatch, max_voltage, level):
    monkeypatch.chdir(lab.folder)
    bench = lab.bench(inverter=device(500.0), limits={"max_voltage": max_voltage})
    assert cli("check", bench).status == 0 and ovp_levels(lab) == {level}


def test_a_verification_has_its_ovp_at_v_dc_max(lab):
    pvemu.verify(lab.bench(inverter=device(500.0)), lab.output, fast=True)
    assert ovp_levels(lab) == {500}


def test_terminals_above_v_dc_max_are_refused(lab):
    with pytest.raises(pvemu.InputError, match=r"550 V is on the terminals.*v_dc_max = 500 V"):
        lab.run(lab.bench("charged@0+550", inverter=device(500.0)))


def test_a_reading_above_v_dc_max_ends_the_run(lab):
    with pytest.raises(pvemu.RunError, match="1500 V, is beyond v_dc_max = 500 V"):
        lab.run(lab.bench("surge@3", inverter=device(500.0)))
    assert not lab.live()


def test_v_dc_max_does_not_stand_in_for_the_limits_of_a_real_source(lab, real):
    with pytest.raises(pvemu.InputError, match=r"needs \[limits\]. Add max_voltage:"):
        lab.run(lab.bench(limits={"max_voltage": None}), fast=False, yes=True)


def test_the_rows_of_a_test_above_v_dc_max_are_named(tmp_path):
    steps = "".join(
        f"[[step]]\nirradiance = 500\nvoltage = {volts}\nhold = 5\n" for volts in (300, 450)
    )
    (tmp_path / "steps.toml").write_text(steps)
    bench = write_bench(tmp_path, inverter=device(500.0))
    with pytest.raises(pvemu.InputError, match=r"beyond v_dc_max = 500 V.*--rows 1\."):
        pvemu.run_test(tmp_path / "steps.toml", bench, tmp_path / "run.h5", fast=True)


@pytest.mark.parametrize("driver", ["keysight-pv8900", "delta-sm15k", "magna-power"])
def test_the_static_test_runs_with_noise_on_a_voc_just_under_v_dc_max(tmp_path, driver):
    noisy = {"realistic": True, "noise_pct": 0.1, "ripple_pct": 3.0, "start_delay": 30.0}
    bench = write_bench(
        tmp_path, source={"driver": driver}, limits={"max_voltage": 800.0}, simulator=noisy
    )
    options = {"rows": "24", "settle": 10, "max_hold": 5, "sample_rate": 2, "fast": True}
    run = pvemu.run_test("en50530-static", bench, tmp_path / "run.h5", **options)
    # EN 50530 puts Voc at 599.5 V, so only noise takes a reading above 600 V.
    assert run.status == "completed" and run.samples().dc_voltage.max() > 600


def test_the_static_test_runs_on_a_supply_that_keeps_a_margin_to_its_ovp(tmp_path):
    inverter = {"v_dc_max": 250.0, "v_mpp_max": 220.0, "v_dc_rated": 180.0, "p_dc_rated": 600.0}
    bench = write_bench(tmp_path, source={"driver": "keysight-n5700"}, inverter=inverter)
    options = {"rows": "24", "settle": 10, "max_hold": 5, "fast": True}
    with pytest.warns(pvemu.InputWarning, match=r"cut off at 238\.0 V.*v_dc_max = 250 V"):
        run = pvemu.run_test("en50530-static", bench, tmp_path / "run.h5", **options)
    assert run.status == "completed"


def most_watts_set(lab):
    """The highest voltage setting times current limit, after any one command."""
    return max(entry["v_oc"] * entry["i_sc"] for entry in lab.record("curve"))


@pytest.mark.parametrize(
    "faults", [(), ("reject@3", "reject@11", "reject@21"), ("reset@3", "silent@10+1", "drop@20")]
)
@pytest.mark.parametrize("driver", ["scpi-supply", "magna-power"])
def test_a_supply_is_never_set_above_max_power_and_still_gives_the_mpp(lab, driver, faults):
    # Voc times Isc is 4227 W at full sun. The cold, dim curve has the higher Voc.
    source = {"timeout": 0.3}
    bench = lab.bench(*faults, driver=driver, source=source, limits={"max_power": 3600.0})
    rows = [(0, 1000, 25), (10, 1000, 25), (11, 300, -20), (20, 300, -20), (21, 1000, 25)]
    weather = write_profile(lab.folder, [*rows, (60, 1000, 25)])
    samples = pvemu.run(bench, weather, lab.output, fast=True).samples()
    assert most_watts_set(lab) <= 3600
    assert samples.dc_voltage[:10].max() > 0.99 * V_OC
    assert samples.dc_power[-10:].mean() == pytest.approx(P_MP, rel=0.01)


def test_a_supply_with_too_little_room_is_refused_with_the_max_power_that_it_needs(lab):
    def play(max_power):
        bench = lab.bench(driver="scpi-supply", limits={"max_power": max_power})
        return pvemu.run(bench, steady(lab.folder, 2, 1000), lab.output, fast=True)

    with pytest.raises(pvemu.InputError, match="plain supply") as refusal:
        play(3300.0)
    assert not lab.record("switch")
    needed = float(re.search(r"needs max_power = (\d+) W", str(refusal.value))[1])
    assert needed == pytest.approx(1.1 * P_MP, abs=2) and play(needed).status == "completed"


def test_conditions_that_a_supply_has_no_room_for_are_refused(lab):
    path = lab.bench(driver="scpi-supply", limits={"max_power": 3300.0})
    with (
        pvemu.connect(path, fast=True, duration=600) as bench,
        pytest.raises(pvemu.InputError, match="needs max_power"),
    ):
        bench.set_conditions(1000, 25)
