"""What reaches the console, and what a console that fails does to a command."""

import os
import subprocess

import pytest
from benches import command, steady, write_bench

import pvemu
from pvemu.cli import console

CODES = "\x1b]0;title\x07\x9b2J\r\u202e"
SPELT = r"\x1b]0;title\x07\x9b2J\r\u202e"
with_full_disk = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


def show_progress(text):
    with console.progress_bar(text + "{0}") as show:
        show(0.5, text)


@pytest.mark.parametrize("is_terminal", [False, True])
@pytest.mark.parametrize(
    "show",
    [
        *(console.say, console.note, console.warning, console.error, console.alarm),
        lambda text: console.table([text], [[text]]),
        show_progress,
    ],
)
def test_control_characters_are_written_out(show, is_terminal, capsys, monkeypatch):
    monkeypatch.setattr(console, "LINE_PERIOD", 0.0)
    monkeypatch.setattr(console.Console, "is_terminal", is_terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")
    show(CODES)
    printed = "".join(capsys.readouterr())
    assert SPELT in printed
    assert not any(code in printed for code in ("\x1b]", "\x07", "\x9b", "\u202e"))


@pytest.mark.parametrize(
    "words", [[CODES], [f"--{CODES}"], ["status", f"--{CODES}"], ["status", "run.h5", CODES]]
)
def test_a_mistake_in_the_command_line_is_quoted_without_control_characters(cli, words):
    done = cli(*words)
    assert done.status == 2 and "\x1b]" not in done.err and "\x9b" not in done.err


@with_full_disk
@pytest.mark.parametrize("form", [[], ["--json"]])
@pytest.mark.parametrize(("faults", "status"), [([], 0), (["off@3"], 1)])
def test_a_console_on_a_full_disk_leaves_a_run_its_exit_status(tmp_path, form, faults, status):
    bench, output = write_bench(tmp_path, simulator={"faults": faults}), tmp_path / "run.h5"
    with open("/dev/full", "w") as full:
        streams = {"capture_output": False, "stdout": full, "stderr": full}
        done = command("run", bench, steady(tmp_path, 6), "-o", output, "--fast", *form, **streams)
    assert done.returncode == status
    assert pvemu.open_run(output).status == ("failed" if status else "completed")


@with_full_disk
def test_a_command_whose_only_result_is_lost_fails():
    with open("/dev/full", "w") as full:
        done = command("--version", capture_output=False, stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1 and "standard output is incomplete" in done.stderr
