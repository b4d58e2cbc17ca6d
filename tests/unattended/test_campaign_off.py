"""A campaign ends with its outputs read back as off, and what a dead one left on goes off."""

import subprocess

import psutil
import pytest
from benches import PVEMU, command, steady
from endings import OWN_CONSOLE
from unattended.test_campaign import SLEEP, python, write

import pvemu

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")


def switching_on(lab):
    port = lab.resource.split("::")[2]
    return (
        f"import socket; s = socket.create_connection(('127.0.0.1', {port}))\n"
        "def on(): s.sendall(b'OUTP ON\\n*OPC?\\n'); s.recv(9)\n"
    )


def started(lab, *steps):
    arguments = ["campaign", write(lab.folder, *steps), "-o", lab.folder / "out", "--yes"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    process = lab.stack.enter_context(
        subprocess.Popen([*PVEMU, *map(str, arguments)], **pipes, **OWN_CONSOLE)
    )
    lab.stack.callback(process.kill)
    return process


def killed(lab, *steps):
    """A campaign of which every process dies while the output is on."""
    process = psutil.Process(started(lab, *steps).pid)
    lab.until(lab.live)
    doomed = [process, *process.children(recursive=True)]
    for victim in doomed:
        victim.suspend()
    for victim in doomed:
        victim.kill()
    psutil.wait_procs([process], 30)
    assert lab.live()


@pytest.mark.parametrize("status", [0, 7])
def test_an_output_that_the_last_command_switched_on_goes_off(lab, cli, status):
    lab.bench()
    file = write(lab.folder, python(f"{switching_on(lab)}on(); raise SystemExit({status})"))
    assert cli("campaign", file, "-o", lab.folder / "out").status == 1
    assert lab.switchings() == [True, False]


def test_a_campaign_does_not_say_off_of_an_output_that_it_cannot_read(lab, cli):
    lab.bench("silent@0.1+900", source={"timeout": 0.3})
    file = write(lab.folder, python(f"{switching_on(lab)}on(); import time; time.sleep(0.5)"))
    done = cli("campaign", file, "-o", lab.folder / "out", "--json")
    assert (done.status, done.json()["output"]) == (4, "unconfirmed")


@pytest.mark.parametrize("flag", ["--force", "--resume"])
def test_a_killed_campaign_is_switched_off_before_it_is_replaced_or_resumed(lab, cli, flag):
    lab.bench(source={"watchdog": 600.0})
    steady(lab.folder, 600)
    killed(lab, {"profile": "day.csv"})
    file = write(lab.folder, {"test": "en50530-static", "rows": "16", "max_hold": 1, "settle": 1})
    done = cli("campaign", file, "-o", lab.folder / "out", flag, "--fast")
    assert "switched off now" in done.err
    assert lab.switchings() == [True, False] * 2


def test_pvemu_off_takes_the_folder_of_a_campaign_that_has_no_run_file(lab, cli):
    bench = lab.bench()
    killed(lab, python(f"{switching_on(lab)}on()\n{SLEEP}"))
    bench.unlink()
    status = pvemu.status(lab.folder / "out")
    assert status.output == "unknown"
    assert cli(*lab.advice(status.reason)).status == 0 and not lab.live()


def test_pvemu_off_confirms_only_once_a_command_can_no_longer_switch_on(lab):
    lab.bench()
    process = started(lab, python(f"{switching_on(lab)}while True: on()"))
    lab.until(lab.live)
    pvemu.off(lab.folder / "out")
    confirmed = lab.switchings()
    assert process.wait(60) == 130
    assert lab.switchings() == confirmed and not lab.live()


def test_a_boot_script_does_not_resume_a_campaign_that_a_person_stopped(lab):
    bench = lab.bench()
    steady(lab.folder, 2)
    steps = (
        python("import os, time\nwhile not os.path.exists('go'): time.sleep(0.05)"),
        {"profile": "day.csv"},
    )
    process = started(lab, *steps)
    lab.until((lab.folder / "out/01-tool.log").exists)
    pvemu.off(bench)
    assert process.wait(60) == 130
    (lab.folder / "go").touch()
    again = "campaign", lab.folder / "night.toml", "-o", lab.folder / "out", "--resume", "--yes"
    refused = command(*again)
    assert refused.returncode == 2 and "--even-if-stopped" in refused.stderr
    assert not lab.switchings()
    assert command(*again, "--even-if-stopped").returncode == 0


def test_a_campaign_names_the_run_files_that_were_removed_under_it(lab):
    lab.bench()
    steady(lab.folder, 2)
    file = write(
        lab.folder, {"profile": "day.csv"}, python("import os; os.remove('out/01-day.h5')")
    )
    assert "01-day.h5" in pvemu.campaign(file, lab.folder / "out", fast=True).reason
