"""When a campaign runs its commands, what it tells of them, and what they cost."""

import hashlib
import json
import shutil
import sys

import pytest
from benches import steady, write_bench
from unattended.test_campaign import cases, python, write
from watchers import Inbox

import pvemu
from pvemu.record.campaign import load_campaign
from pvemu.workflows.campaign import Campaign

FLASH = python("open('ran', 'w')", hold={"irradiance": 300})
ECHO = "import sys; print(*sys.argv); sys.exit(len(sys.argv) > 3)"


@pytest.mark.parametrize("way", ["option", "file", "set", "step", "address"])
def test_a_rehearsal_skips_the_commands_and_lists_them(lab, cli, tmp_path, way):
    lab.bench()
    steady(tmp_path, 3)
    own = {"set": {"source.resource": "sim"}} if way == "step" else {}
    shared = {"resource": "sim"} if way == "file" else {}
    flash = python("open('ran', 'w')") if way == "step" else FLASH
    file = write(tmp_path, flash, {"profile": "day.csv", **own}, **shared)
    options = {
        "option": ["--resource", "sim"],
        "set": ["--set", "source.resource=sim"],
        "address": ["--resource", lab.simulator.add_source("keysight-pv8900")],
    }
    out = tmp_path / "out"
    done = cli("campaign", file, "-o", out, "--fast", "--json", *options.get(way, []))
    assert done.status == 0 and not (tmp_path / "ran").exists()
    assert "Step 1, tool: is skipped" in done.err
    assert [step["state"] for step in done.json()["steps"]] == ["skipped", "completed"]
    assert cases(out / "junit.xml")[0] == [("Command", "Skipped")]
    assert "1 skipped" in (out / "summary.html").read_text(encoding="utf-8")


def test_a_campaign_of_commands_alone_asks_who_answers_at_another_address(lab, tmp_path):
    lab.bench()
    other = lab.simulator.add_source("keysight-pv8900")
    file = write(tmp_path, python("open('ran', 'w')"))
    result = pvemu.campaign(file, tmp_path / "out", resource=other)
    assert result.steps[0].result == "skipped" and not (tmp_path / "ran").exists()


def test_commands_run_on_a_real_source_at_another_address(lab, real, tmp_path):
    lab.bench()
    other = lab.simulator.add_source("keysight-pv8900")
    pvemu.campaign(write(tmp_path, python("open('ran', 'w')")), tmp_path / "out", resource=other)
    assert (tmp_path / "ran").exists()


def test_commands_run_if_the_bench_file_names_the_simulator(tmp_path):
    write_bench(tmp_path)
    pvemu.campaign(write(tmp_path, python("open('ran', 'w')")), tmp_path / "out", resource="sim")
    assert (tmp_path / "ran").exists()


def test_commands_are_refused_on_a_bench_that_is_only_partly_replaced(lab, real, tmp_path):
    lab.pair()
    file = write(tmp_path, python("open('ran', 'w')"))
    with pytest.raises(pvemu.InputError, match="only a part"):
        pvemu.campaign(file, tmp_path / "out", set={"channels.east.source.resource": "sim"})
    assert not (tmp_path / "ran").exists()


def test_a_resume_cannot_turn_a_campaign_into_a_rehearsal_or_back(lab, real, tmp_path):
    lab.bench()
    file = write(tmp_path, python("raise SystemExit(1)"))
    with pytest.raises(pvemu.RunError):
        pvemu.campaign(file, tmp_path / "night")
    with pytest.raises(pvemu.InputError, match="cannot change between"):
        pvemu.campaign(file, tmp_path / "night", resume=True, resource="sim")

    pvemu.campaign(write(tmp_path, python(""), resource="sim"), tmp_path / "rehearsal")
    with pytest.raises(pvemu.InputError, match="cannot change between"):
        pvemu.campaign(write(tmp_path, python(""), python("")), tmp_path / "rehearsal", resume=True)


def test_the_arguments_of_a_command_reach_only_its_own_log(cli, tmp_path):
    write_bench(tmp_path)
    inbox, out, page = Inbox(tmp_path), tmp_path / "out", tmp_path / "status.html"
    (tmp_path / "echo.py").write_text(ECHO)
    passes = {"command": [sys.executable, "echo.py", "--password", "hunter2"]}
    fails = {"command": [*passes["command"], "--again"]}
    file = write(tmp_path, passes, fails, notify=inbox.command)
    done = cli("campaign", file, "-o", out, "--status-page", page)
    assert done.status == 1 and inbox.closing()["event"] == "failure"
    written = [path for path in (*out.iterdir(), page, inbox.path) if path.suffix != ".log"]
    texts = [path.read_text(encoding="utf-8") for path in written]
    quick_hash = hashlib.sha256(json.dumps(passes).encode()).hexdigest()[:16]
    for text in (done.out, done.err, *texts, *(path.name for path in out.iterdir())):
        assert "hunter2" not in text and "echo" not in text and quick_hash not in text
    assert "hunter2" in next(out.glob("02-*.log")).read_text()
    for path in (out / "junit.xml", out / "summary.html", page):
        assert tmp_path.name not in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "command",
    [
        ["./flash.sh --password hunter2"],
        ["./flash.sh --key keys/hunter2"],
        ["PASSWORD=hunter2", "./flash.sh"],
        ["./flash.sh", ["--password", "hunter2"]],
        ["./flash.sh", {"password": "hunter2"}],
    ],
)
def test_a_refusal_does_not_repeat_the_arguments(cli, tmp_path, command):
    write_bench(tmp_path)
    done = cli("campaign", write(tmp_path, {"command": command}), "-o", tmp_path / "out")
    assert done.status == 2 and "hunter2" not in done.err


@pytest.mark.parametrize("notify", ["mail --token 'hunter2", ["mail --token hunter2"]])
def test_a_refusal_does_not_repeat_the_arguments_of_notify(cli, tmp_path, notify):
    write_bench(tmp_path)
    done = cli("campaign", write(tmp_path, python(""), notify=notify), "-o", tmp_path / "out")
    assert done.status == 2 and "hunter2" not in done.err


def test_a_notify_program_that_repeats_its_arguments_is_quoted_without_them(cli, tmp_path):
    write_bench(tmp_path)
    complains = "import sys; sys.exit('Bad token: ' + sys.argv[1].partition('=')[2])"
    notify = [sys.executable, "-S", "-c", complains, "--token=hunter2"]
    done = cli("campaign", write(tmp_path, python(""), notify=notify), "-o", tmp_path / "out")
    assert "Bad token" in done.err and "hunter2" not in done.err


def test_a_long_campaign_writes_little_and_leaves_a_true_record_at_any_moment(
    lab, tmp_path, monkeypatch
):
    lab.bench()
    out, killed, writings = tmp_path / "out", tmp_path / "killed", []
    replace = pvemu.outputs.put_in_place

    def count(draft, path, seconds):
        writings.append(path.name)
        replace(draft, path, seconds)

    def copy_as_if_killed(share, text):
        if text.startswith("step 151 ") and not killed.exists():
            shutil.copytree(out, killed)

    monkeypatch.setattr(pvemu.outputs, "put_in_place", count)
    file = write(tmp_path, *[{"command": [sys.executable]}] * 200)
    pvemu.campaign(file, out, resource="sim", progress=copy_as_if_killed)
    assert writings.count("campaign.json") == 2 and writings.count("junit.xml") <= 52

    with (killed / "campaign.journal").open("a") as journal:
        journal.write('\n{"half a line')
    states = [step.state for step in load_campaign(killed).steps]
    assert states == ["skipped"] * 150 + ["running"] + ["pending"] * 49
    assert [("Played to its end", "Error")] in cases(killed / "junit.xml")
    assert pvemu.campaign(file, killed, resume=True).status == "completed"
    assert not (killed / "campaign.journal").exists()


def test_the_number_of_steps_has_a_limit(tmp_path):
    write_bench(tmp_path)
    file = write(tmp_path, *[python("")] * 2001)
    with Campaign(file, tmp_path / "out") as whole, pytest.raises(pvemu.InputError, match="2,000"):
        whole.prepare()
