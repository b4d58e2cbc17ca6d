import email
import email.policy
import html
import json
import os
import re
import shlex
import shutil
import socketserver
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import pytest
from benches import steady, write_bench
from watchers import HOSTILE, Inbox

import pvemu
from pvemu.cli import console
from pvemu.control.programs import split_command
from pvemu.control.unattended import notifications

DOCS = Path(__file__).parents[2] / "docs"


def as_text(command):
    if sys.platform == "win32":
        return " ".join(f'"{one}"' for one in command)
    return shlex.join(command)


def test_the_program_gets_each_event_in_order_with_the_label_as_it_is(day):
    events = day.inbox.events()
    assert [one["event"] for one in events] == ["start", "dropout", "dropout", "end"]
    assert {one["device"] for one in events} == {f"firmware {HOSTILE}"}
    assert [events[-1][key] for key in ("state", "output", "dropouts")] == ["completed", "off", 2]


def test_the_page_is_whole_in_itself_and_a_label_stays_text(day):
    page = day.page.read_text(encoding="utf-8")
    assert "<h1>Completed</h1>" in page and 'data-alive="0"' in page
    assert HOSTILE in html.unescape(page) and page.count("<script>") == 1
    assert not re.search(r"\b(src|href)=", page) and 'http-equiv="refresh"' in page


def test_the_status_of_a_finished_run(day, cli):
    found = cli("status", day.run.path, "--json").json()
    assert (found["state"], found["output"], found["progress_pct"]) == ("completed", "off", 100)
    assert found["channels"]["west"]["dc_power"] == day.run.samples("west").dc_power.iloc[-1]
    assert "completed, output off" in cli("status", day.run.path).out


def test_a_live_run_a_dead_copy_and_a_killed_program(lab, tmp_path):
    inbox, page = Inbox(tmp_path), tmp_path / "status.html"
    options = "--notify", as_text(inbox.command), "--heartbeat", 1, "--status-page", page
    process = lab.start(lab.bench(), 600, *options)
    lab.until(lambda: any(one["output"] == "on" for one in inbox.events("heartbeat")))
    now = pvemu.status(lab.output)
    assert (now.state, now.output) == ("alive", "on") and 0 < now.progress_pct < 100
    assert now.channels["main"]["dc_voltage"] > 100 and now.age_s < 60
    assert 'data-alive="1"' in page.read_text(encoding="utf-8")
    with pytest.raises(pvemu.InputError, match="being written"):
        pvemu.resume(lab.output)
    # As another computer sees it: no lock is held under this name, but the file changes.
    os.link(lab.output, tmp_path / "shared.h5")
    assert pvemu.status(tmp_path / "shared.h5").state == "alive"
    dead = pvemu.status(shutil.copy(lab.output, tmp_path / "copy.h5"))
    assert (dead.state, dead.output) == ("dead", "unknown") and "pvemu off" in dead.reason

    process.kill()
    last = inbox.closing()
    assert (last["event"], last["output"], lab.live()) == ("failure", "off", [])
    lab.until(lambda: "pvemu was killed" in page.read_text(encoding="utf-8"))


def test_an_unconfirmed_switch_off_is_reported_past_a_program_that_hangs(lab, tmp_path):
    release = tmp_path / "release"
    wait = "import os, time; [os.path.exists(sys.argv[2]) or time.sleep(0.1) for _ in range(500)]"
    inbox = Inbox(tmp_path, wait)
    try:
        with pytest.raises(pvemu.SwitchOffError):
            lab.run(lab.bench("stuck@2"), 5, notify=[*inbox.command, release])
        assert inbox.closing()["event"] == "unconfirmed"
    finally:
        release.touch()


def test_a_refusal_is_reported_and_a_failing_program_warned_of(tmp_path):
    inbox = Inbox(tmp_path, "sys.exit('no route')")
    with pytest.warns(pvemu.InputWarning, match="exit status 1. no route"):  # noqa: SIM117
        with pytest.raises(pvemu.InputError, match="does not exist"):
            pvemu.run(tmp_path / "no.toml", "no.csv", tmp_path / "a.h5", notify=inbox.command)
    assert [(one["event"], "no.toml" in one["message"]) for one in inbox.events()] == [
        ("failure", True)
    ]


def test_a_program_is_ended_at_its_time_out(monkeypatch):
    monkeypatch.setattr(notifications, "TIMEOUT", 0.2)
    warnings, sleep = [], [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
    notifier = notifications.Notifier(sleep, dict(os.environ), warnings.append)
    for kind in ("heartbeat", "heartbeat", "end"):
        notifier.send({"event": kind})
    notifier.finish()
    assert ["was ended" in one for one in warnings] == [True, True]


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--notify", "no-such-program", "was not found"),
        ("--notify", 'python "open', "not closed"),
        ("--status-page", "mine.html", "exists"),
        ("--status-page", "missing/status.html", "does not exist"),
        ("--stop-on", "dusk", "one of dropout"),
    ],
)
def test_a_bad_option_is_refused_and_loses_nothing(
    cli, tmp_path, monkeypatch, option, value, words
):
    monkeypatch.chdir(tmp_path)
    Path("mine.html").write_text("mine")
    done = cli("run", write_bench(tmp_path), steady(tmp_path, 5), "-o", "a.h5", option, value)
    assert done.status == 2 and words in done.err
    assert Path("mine.html").read_text() == "mine" and not Path("a.h5").exists()


def test_a_command_is_split_as_on_windows_there(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = split_command(r'"C:\Program Files\py.exe" C:\new\mail.py it' "'s #1")
    assert words == [r"C:\Program Files\py.exe", r"C:\new\mail.py", "it's", "#1"]


def test_a_log_gets_a_line_of_progress_every_minute(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(console.time, "monotonic", lambda: now[0])
    with console.progress_bar("[day].csv") as show:
        for now[0] in range(200):
            show(now[0] / 200, "2410 W")
    lines = [one.split(" ", 2)[2] for one in capsys.readouterr().err.splitlines() if one]
    assert lines == [f"[day].csv: {share} %, 2410 W" for share in (30, 60, 90)]


class Mailbox(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 here\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go\r\n")
                self.server.got = b"".join(iter(self.rfile.readline, b".\r\n"))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.got = self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(204)
        self.end_headers()


def deliver(example, handler, arguments, event):
    """Run an example of the manual against a server on loopback, and return what that got."""
    manual = (DOCS / "unattended.md").read_text(encoding="utf-8")
    code = re.search(rf'```python\n("""{example}.*?)```', manual, re.S)[1]
    with socketserver.TCPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        words = [one.format(f"127.0.0.1:{server.server_address[1]}") for one in arguments]
        given = {"input": json.dumps(event), "env": os.environ | {"no_proxy": "*"}}
        subprocess.run([sys.executable, "-S", "-c", code, *words], text=True, check=True, **given)
        return server.got


def test_the_manuals_examples_deliver_a_hostile_name_as_text(day):
    event = day.inbox.events("dropout")[0] | {"name": HOSTILE}
    sent = deliver("mail.py", Mailbox, ["{}", "lab@example.com"], event)
    mail = email.message_from_bytes(sent, policy=email.policy.default)
    assert mail["Subject"].startswith("pvemu dropout: </title>") and mail["Bcc"] is None
    assert event["message"] in mail.get_content()
    text = json.loads(deliver("chat.py", Webhook, ["http://{}/hook"], event))["text"]
    assert "<" not in text and HOSTILE in html.unescape(text)
