"""The one life cycle under the command line, Python and the window."""

import logging
import threading
import time

import h5py
import numpy as np
import pytest
from benches import steady, write_bench

import pvemu
from pvemu.control import Controller, Request, RunOptions, SetConditions, SetOutput, State
from pvemu.control.state import TRANSITIONS
from pvemu.workflows.connect import manual_request
from pvemu.workflows.run import weather_request


def test_a_subscriber_sees_the_states_the_readings_and_each_event_once(lab):
    seen = []
    with Controller(lab.bench()) as controller:
        controller.subscribe(lambda _: 1 / 0)
        controller.subscribe(seen.append)
        controller.prepare(manual_request(lab.output, RunOptions(), 60))
        controller.start()
        controller.send(SetConditions(irradiance=800))
        now = controller.send(SetOutput(True)).result(60)
        assert now.channels["main"].reading.output_on and now.channels["main"].curve.p_mp > 2000
        lab.until(lambda: seen[-1].is_fresh and seen[-1].state is State.RUNNING)
        assert controller.switch_off().result(60).keys() == {"main"}
        assert controller.state is State.IDLE and not controller.snapshot().is_fresh
    told = [event.text for one in seen for event in one.events]
    assert told == [event.text for event in pvemu.open_run(lab.output).events()]


def test_a_switch_off_may_begin_in_any_state_and_no_run_follows_it():
    assert set(TRANSITIONS) == set(State)
    assert all(State.SWITCHING_OFF in following for following in TRANSITIONS.values())
    assert TRANSITIONS[State.SWITCHING_OFF] == {State.SWITCHING_OFF, State.IDLE, State.UNCONFIRMED}


def test_a_switch_off_overtakes_a_pre_flight_and_cancels_it(lab):
    bench, entered, go_on = lab.bench(), threading.Event(), threading.Event()
    weather, errors = weather_request(steady(lab.folder, 5), lab.output, RunOptions(), {}), []
    lab.tell("OUTP ON")

    def slowly(loaded):
        entered.set()
        go_on.wait(60)
        return weather.programme(loaded)

    def prepare():
        with pytest.raises(pvemu.InputError, match="cancelled") as caught:
            controller.prepare(Request(slowly, lab.output))
        errors.append(caught.value)

    with Controller(bench) as controller:
        (thread := threading.Thread(target=prepare)).start()
        entered.wait(60)
        controller.switch_off().result(60)
        assert lab.switchings() == [True, False] and thread.is_alive()
        go_on.set()
        thread.join(60)
        with pytest.raises(pvemu.InputError, match="before its start"):
            controller.start()
    assert errors and not list(lab.folder.glob("*.h5"))


def test_after_a_refused_pre_flight_the_outputs_are_read_again_with_no_trouble(lab):
    bench, seen = pvemu.load_bench(lab.bench(limits={"max_current": 1.0})), []
    with Controller() as controller:
        controller.watch(bench)
        controller.subscribe(seen.append)
        with pytest.raises(pvemu.InputError, match="max_current"):
            controller.prepare(weather_request(steady(lab.folder, 5), lab.output, RunOptions(), {}))
        seen.clear()
        lab.until(lambda: seen[1:] and seen[-1].is_fresh)
    assert {one.trouble for one in seen} == {""}


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("inverter.firmware=1.10", lambda one: one.inverter.firmware == "1.10"),
        ("inverter.serial=007", lambda one: one.inverter.serial == "007"),
        ('inverter.model=a "b"\n[c]', lambda one: one.inverter.model == 'a "b"\n[c]'),
        ("array.strings=2", lambda one: one.array.strings == 2),
        ("array.modules_per_string=3", lambda one: one.array.modules_per_string == 3),
        ("channels.east.limits.max_power=99.5", lambda one: one.limits.max_power == 99.5),
        ("source.options.watchdog=false", lambda one: one.source.options == {"watchdog": False}),
        ('simulator.faults=["off@1"]', lambda one: one.simulator.faults == ("off@1",)),
    ],
)
def test_set_gives_each_key_its_own_type(tmp_path, text, read):
    path = write_bench(tmp_path, channels={"east": {"array": {"modules_per_string": 9}}})
    assert read(pvemu.load_bench(path, dict([text.split("=", 1)])).channels["east"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("array.string=2", "Did you mean strings"),
        ("array.strings=two", "array.strings"),
        ("firmware=2", "a table and a key"),
        ("channels.roof.array.strings=2", "no channel roof"),
        ("array.strings", "KEY=VALUE"),
    ],
)
def test_a_wrong_set_is_one_message(cli, tmp_path, text, words):
    done = cli("curve", write_bench(tmp_path), "--set", text)
    assert done.status == 2 and words in done.err and done.err.count("\n") == 1


def test_the_run_file_records_what_was_set_and_the_transcript_has_all_traffic(lab, cli):
    bench, transcript = lab.bench("garble@2"), lab.folder / "traffic.txt"
    options = ["--fast", "--set", "inverter.firmware=1.3", "--transcript", transcript]
    assert cli("run", bench, steady(lab.folder, 50), "-o", lab.output, *options).status == 0
    setup = pvemu.open_run(lab.output).setup
    assert setup.channels["main"].inverter["firmware"] == "1.3" and "1.3" in setup.bench_text
    assert setup.overrides == {"inverter.firmware": "1.3"} and "1.3" not in bench.read_text()
    lines = transcript.read_text(encoding="utf-8").splitlines()
    sent = [line.partition(" > ")[2][1:-1] for line in lines if f"{lab.resource} > " in line]
    assert sent == lab.messages() and any("The link is lost" in line for line in lines)


def test_a_transcript_stays_within_its_size_and_keeps_the_end(lab, monkeypatch):
    monkeypatch.setattr("pvemu.control.transcript.MOST_BYTES", 20_000)
    lab.run(lab.bench(), 60, transcript=lab.folder / "traffic.txt")
    files = sorted(lab.folder.glob("traffic*"))
    assert [one.stat().st_size <= 20_000 for one in files] == [True, True]
    assert "OUTP:STAT 0" in "".join(one.read_text(encoding="utf-8") for one in files)


def test_a_script_gets_the_workers_traffic_through_logging(lab, caplog):
    with caplog.at_level(logging.DEBUG, "pvemu.traffic"):
        lab.run(lab.bench(), 2)
    assert any(
        one.name == "pvemu.traffic" and "OUTP:STAT 1" in one.message for one in caplog.records
    )


def test_a_column_that_a_file_lacks_reads_as_nan_and_the_run_resumes(lab):
    bench = lab.bench("off@5")
    with pytest.raises(pvemu.RunError):
        lab.run(bench, 10, update_rate=1)
    with h5py.File(lab.output, "r+") as file:
        del file["channels/main/v_mp"]
    rows = pvemu.open_run(lab.output).samples()
    assert len(rows) == 6 and rows.v_mp.isna().all()
    v_mp = lab.run(bench, 10, resume=True).samples().v_mp
    assert np.isnan(v_mp).tolist() == [True] * 6 + [False] * 4


def test_a_run_ends_although_a_log_handler_is_slow_and_fails(tmp_path):
    class Poor(logging.Handler):
        def emit(self, record):
            # Only the records that come from the worker have no path.
            if not record.pathname:
                time.sleep(0.0005)
                raise RuntimeError

    logger, handler = logging.getLogger("pvemu.traffic"), Poor()
    logger.addHandler(handler)
    try:
        bench, output = write_bench(tmp_path), tmp_path / "run.h5"
        run = pvemu.run(bench, steady(tmp_path, 200), output, fast=True, transcript=tmp_path / "t")
    finally:
        logger.removeHandler(handler)
    assert run.status == "completed"
