"""Signals, console events and kills, against `pvemu run` in real time."""

import signal
import subprocess
import sys
import time

import h5py
import psutil
import pytest
from benches import command, steady
from endings import REQUESTS, WINDOWS, Job, end, program_of, shut_down, worker_of

import pvemu
from pvemu.cli.playing import interruptible
from pvemu.control import controller
from pvemu.control.off import bench_addresses
from pvemu.engine.claims import is_claimed

on_windows = pytest.mark.skipif(not WINDOWS, reason="only Windows has this ending")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="limits the size of files")


def ending(lab):
    run = lab.until(lambda: (one := pvemu.open_run(lab.output)).status != "running" and one)
    return run.status, run.output, lab.switchings()


@pytest.mark.parametrize("how", REQUESTS)
def test_a_request_to_end_switches_off_then_closes_the_file(lab, how):
    process = lab.start(lab.bench())
    end(process, how)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in errors
    assert ending(lab) == ("stopped", "off", [True, False])


def test_ctrl_c_just_as_the_worker_starts_ends_the_run(lab, monkeypatch):
    start_worker = controller.WorkerProcess

    def start(*arguments):
        worker = start_worker(*arguments)
        lab.until(lab.live)
        signal.raise_signal(signal.SIGINT)
        return worker

    monkeypatch.setattr(controller, "WorkerProcess", start)
    with pytest.raises(KeyboardInterrupt), interruptible():
        lab.run(lab.bench(), fast=False)
    assert lab.live() == []
    assert ending(lab) == ("stopped", "off", [True, False])


def test_a_second_ctrl_c_in_the_switch_off_leaves_the_output_free_for_the_next_run(
    lab, monkeypatch
):
    wait = controller._result

    def first(*_):
        if lab.live():
            raise KeyboardInterrupt

    def second(_):
        monkeypatch.setattr(controller, "_result", wait)
        raise KeyboardInterrupt

    bench = lab.bench()
    (address,) = bench_addresses(pvemu.load_bench(bench)).values()
    monkeypatch.setattr(controller, "_result", second)
    with pytest.raises(KeyboardInterrupt):
        lab.run(bench, 600, fast=False, progress=first)
    assert ending(lab) == ("stopped", "off", [True, False])
    lab.until(lambda: not is_claimed(address))
    assert lab.run(bench, force=True).status == "completed"


@on_windows
def test_a_closed_console_switches_off(lab):
    end(lab.start(lab.bench()), "closed console")
    assert ending(lab) == ("stopped", "off", [True, False])
    assert pvemu.open_run(lab.output).reason == "Interrupted."


@on_windows
def test_a_shutdown_waits_for_the_switch_off(lab):
    process = lab.start(lab.bench("contactor@1+2"), rows=30)
    worker = worker_of(process)
    # The parent must not be the one that switches off.
    program_of(process).suspend()
    shut_down(worker.pid)
    assert ending(lab) == ("stopped", "off", [True, False])
    assert "shutting down" in pvemu.open_run(lab.output).reason


@on_windows
def test_the_worker_outlives_the_job_of_a_closed_session(lab):
    job = Job(may_break_away=True)
    # Not through the environment's launcher, whose own job would let the worker go.
    process = lab.start(lab.bench(), direct=True, started=lambda one: job.take(one.pid))
    job.close()
    process.wait(60)
    assert ending(lab) == ("stopped", "off", [True, False])


@on_windows
def test_a_job_that_lets_nothing_go_does_not_prevent_a_run(lab):
    job = Job(may_break_away=False)
    process = lab.start(lab.bench(), 2, direct=True, started=lambda one: job.take(one.pid))
    assert process.wait(60) == 0 and ending(lab) == ("completed", "off", [True, False])


def test_a_killed_parent_leaves_the_worker_to_switch_off(lab):
    lab.start(lab.bench()).kill()
    assert ending(lab) == ("stopped", "off", [True, False])


def test_a_killed_worker_leaves_the_parent_to_switch_off(lab):
    process = lab.start(lab.bench())
    worker_of(process).kill()
    assert "worker process died" in process.communicate(timeout=60)[1] and process.returncode == 1
    assert ending(lab) == ("failed", "off", [True, False])


def test_a_stop_does_not_wait_for_an_exchange_that_hangs(lab):
    process = lab.start(lab.bench("late@0.8+50", source={"timeout": 60.0}))
    lab.until(lambda: lab.record("fault") and lab.record()[-1]["event"] != "fault")
    end(process)
    assert ending(lab) == ("stopped", "off", [True, False])
    # The reply that the loop was waiting for is still held back.
    assert lab.record("switch")[-1]["time"] - lab.record("fault")[0]["time"] < 50


def test_a_frozen_parent_does_not_disturb_the_run(lab):
    program_of(lab.start(lab.bench(), 4)).suspend()
    assert ending(lab) == ("completed", "off", [True, False])


def test_after_a_kill_of_everything_the_file_opens_and_the_run_resumes(lab):
    bench = lab.bench(source={"watchdog": 300.0})
    process = lab.start(bench, 60)
    worker = worker_of(process)
    (program := program_of(process)).suspend()
    worker.kill()
    program.kill()
    process.wait()
    with h5py.File(lab.output) as file:
        rows = file["channels/main"].attrs["rows"]
        volts = file["channels/main/dc_voltage"][:rows].tolist()
        assert file.attrs["status"] == b"running"
    sent = [
        one["value"]
        for one in lab.record("measured")
        if one["quantity"] == "voltage" and one["delivering"]
    ]
    assert rows > 5 and volts == sent[:rows]
    with pytest.warns(pvemu.InputWarning, match="switched off now, and that is confirmed"):
        run = lab.run(bench, 60, resume=True)
    assert run.status == "completed" and run.samples().dc_voltage[:rows].tolist() == volts
    assert run.samples().profile_time.iloc[-1] > 59.9 and not lab.switchings()[-1]


@on_linux
def test_a_disk_that_fails_mid_run_switches_off_and_keeps_the_rows(lab):
    import resource

    process = lab.start(lab.bench())
    rows = lab.rows()
    resource.prlimit(worker_of(process).pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
    summary, errors = process.communicate(timeout=60)
    assert "cannot be written" in errors and process.returncode == 1
    assert "failed" in summary and "output off" in summary
    assert lab.switchings() == [True, False] and lab.rows() >= rows


@on_linux
def test_a_file_size_limit_is_met_before_the_start(lab):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    result = command(
        "run", lab.bench(), steady(lab.folder, 9000), "-o", lab.output, preexec_fn=limit
    )
    assert result.returncode == 2 and "cannot be written" in result.stderr
    assert not lab.switchings() and not list(lab.folder.glob("*.h5"))


def test_pvemu_off_ends_a_run_that_is_under_way(lab, cli):
    bench = lab.bench()
    process = lab.start(bench, stderr=subprocess.DEVNULL)
    assert "output off, confirmed" in cli("off", bench).out
    assert process.wait(60) == 1 and ending(lab) == ("failed", "off", [True, False])


def test_a_closed_pipe_neither_ends_a_run_nor_hides_an_unconfirmed_switch_off(lab):
    process = lab.start(lab.bench("reset@1", "stuck@0", source={"reconnect_time": 1.0}))
    process.stdout.close()
    process.stderr.close()
    lab.until(lambda: any(event.kind == "gap" for event in pvemu.open_run(lab.output).events()))
    end(process)
    assert process.wait(60) == 4 and pvemu.open_run(lab.output).reason.endswith("Interrupted.")


def test_a_worker_that_hangs_is_killed_and_the_output_switched_off(lab, monkeypatch):
    monkeypatch.setattr("pvemu.engine.process._SILENT_RUN", 1.0)
    with (
        pytest.raises(pvemu.RunError, match="hung"),
        pvemu.connect(lab.bench(), duration=60) as bench,
    ):
        bench.output_on()
        bench.wait(0.3)
        worker_of(psutil.Process()).suspend()
        bench.wait(1)
    assert lab.switchings() == [True, False]


def test_a_run_that_was_suspended_to_its_end_fails_and_can_be_resumed(lab):
    bench = lab.bench()
    process = lab.start(bench, 4)
    (worker := worker_of(process)).suspend()
    time.sleep(4)
    worker.resume()
    assert "missing" in process.communicate(timeout=60)[1] and process.returncode == 1
    assert pvemu.open_run(lab.output).summary()["missing_s"] > 1
    assert lab.run(bench, 4, resume=True).summary()["missing_s"] < 0.1
