"""A run keeps its rows, whatever other programs do to its file."""

import errno
import os
import shutil
import threading
from pathlib import Path

import h5py
import psutil
import pytest
from benches import steady, write_bench
from endings import WINDOWS

import pvemu
from pvemu.record import layout, live_file
from pvemu.record.columns import CurveFacts, Reading, Sample
from pvemu.record.writer import Event, WriteError, Writer

not_on_windows = pytest.mark.skipif(WINDOWS, reason="an open file cannot be removed there")


@pytest.fixture
def writer(lab):
    """A writer on an empty file. Its warnings are in `warnings`."""
    earlier = lab.run(write_bench(lab.folder), 2)
    layout.create(lab.output, earlier.setup, earlier.programme, layout.Room(100, 100))
    writer = Writer(lab.output)
    writer.warnings = []
    writer.warn = writer.warnings.append
    return writer


def add_rows(writer, *seconds):
    for second in seconds:
        times = (1e9 + second, second, second)
        writer.channels["main"].append(Sample(*times, 1.0, 0, Reading(1, 1, True), CurveFacts()))
        writer.add_event(Event(*times, "note", "", f"At {second} s."))


def fail_writes(monkeypatch, writer, number, when=lambda file: True):
    """Writes to the run file fail with this error number. Returns the list of failed ones."""
    write, failed = live_file._write, []

    def failing(file, piece):
        if file is not writer._live.private.file and when(file):
            failed.append(piece)
            raise OSError(number, os.strerror(number))
        write(file, piece)

    monkeypatch.setattr(live_file, "_write", failing)
    return failed


@pytest.mark.parametrize("until_the_end", [False, True])
def test_writes_that_a_reader_holds_up_are_made_later(lab, writer, monkeypatch, until_the_end):
    add_rows(writer, 0, 1)
    lab.until(lambda: lab.rows() == 2)
    ending = threading.Thread(target=writer.finish, args=("completed", "Done.", "off", {}))
    with h5py.File(lab.output, locking=True) as reader:
        # Windows refuses every write while a reader has the lock.
        refused = fail_writes(monkeypatch, writer, errno.EACCES, when=lambda _: bool(reader))
        add_rows(writer, 2, 3)
        lab.until(lambda: refused)
        add_rows(writer, 4)
        if until_the_end:
            ending.start()
        lab.until(lambda: len(refused) > 7)
        writer.check()
    if not until_the_end:
        lab.until(lambda: lab.rows() == 5)
        ending.start()
    ending.join()
    run = pvemu.open_run(lab.output)
    assert (run.status, list(run.samples().bench_time)) == ("completed", [0, 1, 2, 3, 4])
    assert len(run.events()) == 5
    assert len(writer.warnings) == 1 and "Close the file" in writer.warnings[0]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EIO, errno.EACCES])
def test_a_disk_that_fails_is_not_taken_for_a_reader(lab, writer, monkeypatch, number):
    add_rows(writer, 0, 1)
    lab.until(lambda: lab.rows() == 2)
    fail_writes(monkeypatch, writer, number)
    with pytest.raises(WriteError, match=os.strerror(number)):
        lab.until(writer.check)
    with pytest.raises(WriteError):
        writer.finish("failed", "", "off", {})
    assert lab.rows() == 2


def test_an_alarm_does_not_wait_for_a_reader_and_loses_no_row(lab, writer, monkeypatch):
    with h5py.File(lab.output, locking=True):
        fail_writes(monkeypatch, writer, errno.EACCES, lambda file: file.name == str(lab.output))
        add_rows(writer, 0, 1)
        writer.finish("failed", "", "unconfirmed", {}, patient=False)
    run = pvemu.open_run(writer.path)
    assert (run.rows(), run.output) == (2, "unconfirmed") and str(run.path) in writer.warnings[-1]


OTHER = b"Somebody else's data."


def replace_file(path):
    (other := path.with_name("other")).write_bytes(OTHER)
    other.replace(path)


# What another program does to the run file, and the name under which the rows are afterwards.
MISHAPS = {
    "deleted": (Path.unlink, "run.h5"),
    "renamed": (lambda path: path.rename(path.with_name("renamed.h5")), "run.h5"),
    "folder deleted": (lambda path: shutil.rmtree(path.parent), "run.h5"),
    "folder renamed": (lambda path: path.parent.rename(path.parent.with_name("moved")), "run.h5"),
    "replaced": (replace_file, "run-rescued-1.h5"),
    "written over": (lambda path: path.write_bytes(OTHER), "run-rescued-1.h5"),
}


def start_in_own_folder(lab, seconds):
    (folder := lab.folder / "results").mkdir()
    lab.output = folder / "run.h5"
    # The later -o counts. A relative name no longer leads to the file once its folder is gone.
    return lab.start(lab.bench(), seconds, "-o", "run.h5", cwd=folder)


@not_on_windows
@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_run_whose_file_is_taken_away_ends_whole(lab, mishap):
    process, (happen, name) = start_in_own_folder(lab, 3), MISHAPS[mishap]
    happen(lab.output)
    summary, errors = process.communicate(timeout=60)
    run = pvemu.open_run(lab.output.with_name(name))
    assert process.returncode == 0 and name in summary
    assert f"all of them in {run.path}" in errors
    assert (run.status, run.output) == ("completed", "off") and run.samples().bench_time[0] < 0.5
    assert run.path == lab.output or lab.output.read_bytes() == OTHER
    assert not list(run.path.parent.glob(".*"))
    for renamed in (*lab.folder.glob("*/renamed.h5"), *lab.folder.glob("moved/run.h5")):
        assert pvemu.open_run(renamed).summary() == run.summary()


@not_on_windows
@pytest.mark.parametrize("mishap", ["deleted", "replaced"])
def test_rescued_rows_survive_a_kill(lab, mishap):
    process, (happen, name) = start_in_own_folder(lab, 120), MISHAPS[mishap]
    first, rows = lab.output, lab.rows()
    happen(first)
    assert any("No row is lost" in line for line in process.stderr)
    lab.output = first.with_name(name)
    lab.until(lambda: lab.rows() > rows + 10)
    (worker,) = psutil.Process(process.pid).children()
    worker.kill()
    assert process.wait(60) == 1 and lab.switchings() == [True, False]
    assert pvemu.open_run(lab.output).status == "failed" and lab.rows() > rows + 10
    assert first == lab.output or first.read_bytes() == OTHER


@not_on_windows
def test_a_file_of_the_same_length_is_not_written_into(lab, writer):
    add_rows(writer, 0, 1)
    lab.until(lambda: lab.rows() == 2)
    with lab.output.open("rb+") as file:
        file.write(bytes(lab.output.stat().st_size))
    writer.finish("completed", "", "off", {})
    assert writer.path != lab.output and pvemu.open_run(writer.path).rows() == 2


def once_under_way(path, happen):
    """A `progress` that does something to a run file as soon as it has rows."""
    waiting = [happen]

    def progress(*_):
        if waiting and path.is_file() and pvemu.open_run(path).rows():
            waiting.pop()(path)

    return progress


@not_on_windows
def test_a_script_is_given_the_file_that_has_the_rows(lab):
    progress = once_under_way(lab.output, replace_file)
    run = lab.run(lab.bench(), 3, fast=False, sample_rate=10, progress=progress)
    assert (run.status, run.path.name) == ("completed", "run-rescued-1.h5")
    assert any(str(run.path) in event.text for event in run.events())


@not_on_windows
@pytest.mark.parametrize("mishap", ["deleted", "folder deleted", "folder renamed", "replaced"])
def test_a_campaign_goes_on_when_a_run_file_is_taken_away(lab, mishap):
    lab.bench()
    steady(lab.folder, 3)
    (file := lab.folder / "night.toml").write_text(
        'bench = "bench.toml"\n[[step]]\nname = "day"\nprofile = "day.csv"\nsample_rate = 10'
    )
    path = lab.folder / "night" / "01-day.h5"
    result = pvemu.campaign(file, path.parent, progress=once_under_way(path, MISHAPS[mishap][0]))
    assert (result.status, result.exit_status) == ("completed", 0)
    events = pvemu.open_run(result.run_files[1]).events()
    assert any("No row is lost" in event.text for event in events)


def test_a_driver_s_os_error_is_not_blamed_on_the_run_file(lab):
    (lab.folder / "sitecustomize.py").write_text(
        "from pvemu.drivers.scpi_source import ScpiSource\n"
        "def refuse(self): raise OSError(5, 'The USB device has gone')\n"
        "ScpiSource.output_on = refuse\n"
    )
    process = lab.start(lab.bench(), 3, rows=0, env={"PYTHONPATH": str(lab.folder)})
    errors = process.communicate(timeout=60)[1]
    assert "USB device" in errors and "run file" not in errors
