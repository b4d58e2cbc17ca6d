"""A run keeps its rows, whatever other programs do to its file and its console."""

import errno
import os
import shutil
import subprocess
import sys
import threading

import h5py
import pytest
from benches import command, steady, write_bench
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


def fail_writes(monkeypatch, writer, number, when=lambda: True):
    """Writes to the run file fail with this error number. Returns the list of failed ones."""
    write, failed = live_file._write, []

    def failing(file, piece):
        if file is not writer._live.private.file and when():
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
        refused = fail_writes(monkeypatch, writer, errno.EACCES, when=lambda: bool(reader))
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
