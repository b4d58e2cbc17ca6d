import html
import json
import re
import signal
import subprocess
import sys
import threading

import junitparser
import psutil
import pytest
import tomlkit
from benches import PVEMU, steady, write_bench
from endings import OWN_CONSOLE, end
from watchers import HOSTILE, SEQUENCE, Inbox

import pvemu
from pvemu.cli.playing import interruptible
from pvemu.control import Controller
from pvemu.workflows.campaign import Campaign, command

# It prints its arguments, and whether the simulator's own record has the output on.
LOOK = """
import json, sys
lines = [json.loads(one) for one in open("record").read().split("\\n")[:-1]]
on = [one["delivering"] for one in lines if one["event"] == "switch"][-1:] == [True]
print(json.dumps([on, *sys.argv[1:]]), "\\x1b[0m")
"""
SLEEP = "import time; open('began', 'w').close(); time.sleep(600)"


def python(code, *arguments, **keys):
    return {"command": [sys.executable, "-S", "-c", code, *arguments], "name": "tool"} | keys


def write(folder, *steps, **keys):
    path = folder / "night.toml"
    text = tomlkit.dumps({"bench": "bench.toml", **keys, "step": list(steps)})
    # tomlkit writes an escape that TOML 1.0 lacks.
    text = re.sub(r"\\.", lambda one: r"\u001b" if one[0] == r"\e" else one[0], text)
    path.write_text(text, encoding="utf-8")
    return path


def cases(path):
    """By an independent parser, whose counts must agree with those in the file."""
    xml = junitparser.JUnitXml.fromfile(str(path))
    stated = xml.tests, xml.failures, xml.errors, xml.skipped
    xml.update_statistics()
    assert stated == (xml.tests, xml.failures, xml.errors, xml.skipped)
    return [
        [(case.name, "".join(type(one).__name__ for one in case.result)) for case in suite]
        for suite in xml
    ]


def test_a_night_with_a_missed_limit_a_fault_and_a_resume(lab, cli, tmp_path):
    # Well into the fourth step, however long this computer takes to start each run.
    lab.bench("trip@120")
    (tmp_path / "two.toml").write_text(SEQUENCE)
    steady(tmp_path, 200)
    steps = [
        python(LOOK, hold={"irradiance": 300, "settle": 2}),
        python(LOOK, "*", "$HOME", "a && b", name=HOSTILE),
        {"test": "two.toml", "min_efficiency": 90, "min_overall": 100},
        {"profile": "day.csv"},
        python("pass"),
    ]
    inbox, out, junit = Inbox(tmp_path), tmp_path / "out", tmp_path / "results.xml"
    file = write(tmp_path, *steps, notify=inbox.command, status_page="status.html")
    arguments = "campaign", file, "-o", out, "--junit", junit, "--json"
    done = cli(*arguments, "--fast", "--set", "inverter.firmware=1.10")
    assert done.status == 1 and "takes 0:03:35 in total" in done.err and lab.live() == []
    assert [one["exit_status"] for one in done.json()["steps"]] == [0, 0, 3, 1, None]
    logs = [json.loads(one.read_text().split(" \x1b")[0]) for one in sorted(out.glob("0[12]*.log"))]
    assert logs == [[True], [False, "*", "$HOME", "a && b"]]
    assert cases(junit)[2:] == [
        [
            ("Row 1 (<b>high</b> & ]]>): MPPT efficiency [min_efficiency]", ""),
            ("Row 2 (low): MPPT efficiency [min_efficiency]", ""),
            ("All rows: mean MPPT efficiency [min_overall]", "Failure"),
        ],
        [("Played to its end", "Error")],
        [("Played to its end", "Skipped")],
    ]
    assert [one["event"] for one in (inbox.events()[0], inbox.closing())] == ["start", "failure"]
    assert pvemu.status(out).state == "failed"

    assert "holds a campaign" in cli(*arguments).err
    assert "firmware 1.10" in cli(*arguments, "--resume", "--set", "inverter.firmware=2").err
    write(tmp_path, *steps[1:])
    assert "step 1 (tool) has been played" in cli(*arguments, "--resume").err

    write(tmp_path, *steps, status_page="status.html")
    test = (out / "03-two.h5").read_bytes()
    done = cli(*arguments, "--resume", "--clear-trips")
    assert (done.status, done.json()["status"], done.json()["passed"]) == (3, "completed", False)
    assert (out / "03-two.h5").read_bytes() == test
    day = pvemu.open_run(out / "04-day.h5")
    assert [one.kind for one in day.events()].count("start") == 2
    assert day.setup.channels["main"].inverter["firmware"] == "1.10"
    assert cases(junit)[3:] == [[("Played to its end", "")], [("Command", "")]]
    suite = list(junitparser.JUnitXml.fromfile(str(junit)))[1]
    assert suite.name == "02 " + HOSTILE.replace("\x1b", "\ufffd")
    for path in (out / "summary.html", tmp_path / "status.html"):
        page = path.read_text(encoding="utf-8")
        assert "<script>alert" not in page and HOSTILE[:40] in html.unescape(page)
        assert "limit missed" in page
    assert cli(*arguments, "--resume").status == 3


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"command": "./flash.sh build.hex"}, "list of arguments"),
        ({"command": ["no-such-program"]}, "was not found"),
        ({"command": ["bench.toml"]}, "cannot be run by itself"),
        (python("", timeout=0), "timeout"),
        (python("", hold={"irradiance": 300, "channel": "b"}), "no channel b"),
        ({"test": "en50530-statik"}, "Did you mean en50530-static"),
        ({"test": "shading", "min-overall": 99}, "Did you mean min_overall"),
        ({"test": "shading", "min_overall": "99"}, "must be a number"),
        ({"test": "shading", "yes": True}, "on the command line"),
        ({"test": "shading", "notify": "x"}, "whole campaign"),
        ({"test": "shading", "report": "../a.html"}, "no path"),
        ({"test": "shading", "set": {"inverter": {"firmware": 1.1}}}, "in quotes"),
        ({"test": "shading", "profile": "day.csv"}, "one of"),
        ({"profile": "absent.csv"}, "does not exist"),
        ({"profile": "day.csv", "time_offset": "1 h"}, "time_offset"),
        ({"profile": "day.csv", "set": {"limits.max_voltage": 100}}, "max_voltage"),
    ],
)
def test_a_bad_last_step_is_refused_before_the_first_is_run(cli, tmp_path, step, words):
    write_bench(tmp_path)
    steady(tmp_path, 5)
    file = write(tmp_path, python("open('ran', 'w')"), step)
    done = cli("campaign", file, "-o", tmp_path / "out", "--fast")
    assert done.status == 2 and words in done.err and "step 2" in done.err.split("Error:")[1]
    assert not (tmp_path / "ran").exists() and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("step", "words"),
    [(python("raise SystemExit(7)"), "exit status 7"), (python(SLEEP, timeout=0.3), "after 0.3 s")],
)
def test_a_command_that_fails_stops_the_campaign(tmp_path, step, words):
    write_bench(tmp_path)
    with pytest.raises(pvemu.RunError, match=words):
        pvemu.campaign(write(tmp_path, step, python("open('ran', 'w')")), tmp_path / "out")
    assert cases(tmp_path / "out/junit.xml") == [
        [("Command", "Error")],
        [("Played to its end", "Skipped")],
    ]
    assert not (tmp_path / "ran").exists() and (tmp_path / "out/summary.html").exists()


@pytest.mark.parametrize("how", ["cancel", "button", "pvemu off"])
def test_a_campaign_is_stopped_between_its_runs(lab, tmp_path, how):
    bench, seen = lab.bench(), []
    file = write(tmp_path, python(SLEEP), python("open('ran', 'w')"))

    def operator():
        lab.until((tmp_path / "began").exists)
        seen.extend([pvemu.status(tmp_path / "out").state, cases(tmp_path / "out/junit.xml")[0]])
        ways = {"cancel": whole.cancel, "button": controller.switch_off}
        ways.get(how, lambda: pvemu.off(bench))()

    with (
        Controller() as controller,
        Campaign(file, tmp_path / "out", controller=controller) as whole,
    ):
        whole.prepare()
        (thread := threading.Thread(target=operator)).start()
        result = whole.play()
        thread.join()
    assert (result.status, result.exit_status, result.output) == ("stopped", 130, "off")
    assert seen == ["alive", [("Played to its end", "Error")]] and not (tmp_path / "ran").exists()


def test_no_command_runs_while_the_output_is_on(lab, tmp_path):
    lab.bench()
    port = lab.resource.split("::")[2]
    switch_on = (
        f"import socket; s = socket.create_connection(('127.0.0.1', {port})); "
        "s.sendall(b'OUTP ON\\n*OPC?\\n'); s.recv(9)"
    )
    file = write(tmp_path, python(switch_on), python("open('ran', 'w')"))
    with pytest.raises(pvemu.RunError, match="was on, although this campaign"):
        pvemu.campaign(file, tmp_path / "out")
    assert lab.switchings() == [True, False] and not (tmp_path / "ran").exists()


@pytest.mark.parametrize("moment", ["start", "end"])
def test_ctrl_c_just_as_a_program_starts_or_is_ended_does_not_leave_it_running(
    lab, tmp_path, monkeypatch, moment
):
    start_program, end_program, started = command.start_program, command.end_program, []

    def start(*arguments):
        started.append(start_program(*arguments))
        lab.stack.callback(started[0].kill)
        if moment == "start":
            signal.raise_signal(signal.SIGINT)
        return started[0]

    def end_it(program):
        if moment == "end":
            signal.raise_signal(signal.SIGINT)
        end_program(program)

    monkeypatch.setattr(command, "start_program", start)
    monkeypatch.setattr(command, "end_program", end_it)
    lab.bench()
    file = write(tmp_path, python("import time; time.sleep(600)") | {"timeout": 0.1})
    with pytest.raises(KeyboardInterrupt), interruptible():
        pvemu.campaign(file, tmp_path / "out")
    assert started[0].poll() is not None and pvemu.status(tmp_path / "out").state == "stopped"


def test_an_interrupted_and_then_a_killed_campaign_is_resumed(lab, cli, tmp_path):
    lab.bench()
    steady(tmp_path, 8)
    once = "import os, time; os.path.exists('pid') or (open('pid', 'w').write(str(os.getpid())),"
    file = write(tmp_path, python(f"{once} time.sleep(600))"), {"profile": "day.csv"})
    out, pid = tmp_path / "out", tmp_path / "pid"

    def start(*options):
        arguments = [*PVEMU, "campaign", file, "-o", out, *options]
        process = lab.stack.enter_context(subprocess.Popen(arguments, **OWN_CONSOLE))
        lab.stack.callback(process.kill)
        return process

    process = start()
    tool = psutil.Process(int(lab.until(lambda: pid.exists() and pid.read_text(), 200)))
    end(process)
    assert process.wait(60) == 130 and pvemu.status(out).state == "stopped"
    lab.until(lambda: not tool.is_running())

    process = start("--resume")
    lab.until(lab.live, 200)
    assert pvemu.status(out).state == "alive"
    process.kill()
    lab.until(lambda: (now := pvemu.status(out)).state == "dead" and now.output == "off")
    assert lab.switchings() == [True, False]
    assert cli("campaign", file, "-o", out, "--resume").status == 0
    assert pvemu.status(out).state == "completed" and lab.live() == []
