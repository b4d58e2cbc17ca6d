"""`pvemu verify`. Expected figures are the simulator's settings, and its own record."""

import time

import pytest
from benches import read_record, write_bench

import pvemu
from pvemu.control import Controller, RunOptions, SetConditions, SetOutput, TryWatchdog
from pvemu.sim_backend import Effects, InverterSettings, Simulator
from pvemu.sim_backend.power_stage import Output
from pvemu.workflows.verify import verify_request


@pytest.fixture
def simulator(tmp_path):
    with Simulator(tmp_path / "log", tmp_path / "record") as running:
        yield running


def resistor(simulator, folder, faults=(), **effects):
    resource = simulator.add_source(
        "keysight-pv8900",
        inverters=[InverterSettings(load=120.0)],
        effects=[Effects(**effects)],
        faults=faults,
    )
    return write_bench(folder, module=None, array=None, source={"resource": resource})


def delivering(folder):
    return [one["delivering"] for one in read_record(folder / "record", "switch", "trip")]


def test_a_sound_source_passes_into_an_inverter_and_writes_its_report(cli, tmp_path):
    own = {"realistic": True, "swap_time": 0.2, "start_delay": 30.0, "record": "record"}
    done = cli(
        "verify", write_bench(tmp_path, simulator=own), "-o", tmp_path / "v.h5", "--fast", "--json"
    )
    found = done.json()
    assert (done.status, found["passed"], found["output"]) == (0, True, "off")
    for part in ("flat", "knee", "steep"):
        assert found["regions"][part]["curve_error_pct"] == pytest.approx(0, abs=0.2)
    assert found["settling_time_s"] == pytest.approx(0.2, abs=0.03)
    assert 2 < found["highest_update_rate"] < 4
    assert found["watchdog"] == "switched off"
    assert "watchdog" in [one["cause"] for one in read_record(tmp_path / "record", "trip")]
    curves = read_record(tmp_path / "record", "curve")
    assert next(one["v_oc"] for one in curves if one["delivering"]) < 60
    assert max(one["v_oc"] for one in curves) <= 0.951 * 600
    assert max(one["p_mp"] for one in curves) <= 0.701 * 4000
    assert "Highest sound update rate" in (tmp_path / "v.html").read_text(encoding="utf-8")
    assert pvemu.open_run(tmp_path / "v.h5").passed


def test_a_gain_error_noise_slow_settling_and_a_dead_watchdog_are_found(
    simulator, tmp_path, monkeypatch
):
    """The source answers at once, but keeps the old curve for another 0.4 s."""
    swap, flow, trip, due = Output.run, Output._flow, Output.trip, []

    def flow_with_late_swaps(output, until):
        while due and due[0][0] <= until:
            when, curve = due.pop(0)
            flow(output, when)
            swap(output, curve)
        flow(output, until)

    monkeypatch.setattr(Output, "run", lambda one, curve: due.append((one.time + 400_000, curve)))
    monkeypatch.setattr(Output, "_flow", flow_with_late_swaps)
    monkeypatch.setattr(Output, "trip", lambda one, cause: cause == "watchdog" or trip(one, cause))
    bench = resistor(simulator, tmp_path, gain_error_pct=3.0, noise_pct=0.05)
    run = pvemu.verify(bench, tmp_path / "v.h5", fast=True)
    found, volts = run.summary(), run.samples().dc_voltage.iloc[-200:].max()
    assert found["passed"] is False and found["watchdog"] == "failed"
    assert "source or its readback is at fault" in found["verdict"]
    assert found["curve_error_pct"] == pytest.approx(3, abs=0.1)
    assert found["settling_time_s"] == pytest.approx(0.43, abs=0.04)
    assert 1 < found["highest_update_rate"] <= 1.25
    assert found["voltage_noise"] == pytest.approx(0.0005 * volts, rel=0.4)
    assert delivering(tmp_path) == [True, False]


def test_a_reversed_readback_stops_it_at_a_low_voltage(simulator, tmp_path, cli):
    bench = resistor(simulator, tmp_path, readback_gain_error_pct=-200.0)
    done = cli("verify", bench, "-o", tmp_path / "v.h5", "--fast")
    assert done.status == 1 and "Check the polarity" in done.out
    assert max(one["v_oc"] for one in read_record(tmp_path / "record", "curve")) < 30
    assert delivering(tmp_path) == [True, False]


def test_open_terminals_give_no_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr("pvemu.workflows.verify_procedure.LONGEST_WAIT", 3.0)
    run = pvemu.verify(write_bench(tmp_path, simulator={"load": 1e7}), tmp_path / "v.h5", fast=True)
    assert run.passed is None and "drew no current" in run.verdict


def test_a_real_source_is_not_switched_on_unasked(simulator, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("pvemu.sim_backend.instrument.MARK", "A.01.02")
    done = cli("verify", resistor(simulator, tmp_path), "-o", tmp_path / "v.h5")
    assert done.status == 2 and "up to 570 V" in done.err and "--yes" in done.err
    assert not delivering(tmp_path)


@pytest.mark.parametrize("faults", [(), ("reset@1",)], ids=["stopped", "link lost"])
def test_a_watchdog_trial_that_is_cut_short_leaves_the_output_off(
    simulator, tmp_path, monkeypatch, faults
):
    """The watchdog is dead here, so only pvemu can switch off."""
    monkeypatch.setattr(Output, "trip", lambda *_: None)
    options = RunOptions(fast=bool(faults))
    with Controller(resistor(simulator, tmp_path, faults)) as controller:
        controller.prepare(verify_request(tmp_path / "v.h5", None, options))
        controller.start()
        controller.ask(SetConditions(v_mp=50.0, p_mp=20.0))
        controller.ask(SetOutput(True))
        trial = controller.send(TryWatchdog("main"))
        while not (faults or trial.done() or "WDOG:DEL 2\n" in (tmp_path / "log").read_text()):
            time.sleep(0.02)
        if faults:
            trial.exception(60)
    assert controller.outcome.output == "off"
    assert delivering(tmp_path) == [True, False]


def test_check_advises_no_rate_that_it_has_not_shown(cli, tmp_path):
    done = cli("check", write_bench(tmp_path), "-o", tmp_path / "check.txt")
    assert "pvemu verify" in done.out
    assert float(done.out.partition("at most ")[2].split()[0]) <= 10
