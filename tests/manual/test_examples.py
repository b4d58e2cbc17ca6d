"""The commands and the code of the README and the manual work, on the simulator.

Every example address becomes "sim", and a connection to any other computer fails the test. Runs
get --fast and are shortened, and files that an example only names are made in `manual_files.py`.

These are NOT run:
- `pvemu gui` and `pvemu sim` wait for a user, and `pvemu demo` takes a minute. They are only
  parsed, so a wrong flag fails. Other tests run them.
- The four tests that search for a threshold have long ramps. They are run with --list, which checks
  their options against the bench and plays nothing.
- Plots are put together, but not drawn into their files.
- The scripts that send mail or call a webhook are only compiled, and --notify is left out.
- Commands of other programs, such as pip, apt and cc, and commands inside a sentence or a table.
"""

import logging
import re
import shlex
import socket
import textwrap
import tomllib
from contextlib import ExitStack, suppress
from functools import partial
from glob import glob
from itertools import pairwise
from pathlib import Path

import pytest
import tomlkit
import typer
from manual_files import ROOT, StandIns
from matplotlib.figure import Figure
from warm_workers import use_warm_workers

import pvemu
from pvemu.cli.main import app
from pvemu.engine import process
from pvemu.inputs.bench import parse_bench
from pvemu.sim_backend import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")

ONLY_PARSED = ("gui", "sim", "demo")
# Their commands must work in order. On other pages, an example may reuse the name of an output.
WALKTHROUGHS = ("tutorial.md", "qualifying.md", "running.md")
ADDRESS = re.compile(r"(?:TCPIP|ASRL|GPIB|USB)[^\s\"']*::[^\s\"']+|\b\d+(?:\.\d+){3}(?::\d+)?")
BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```|(?<=\n\n)((?:    [^\n]*\n)+)")
ONLY_LISTED = ("en50530-start-up", "start-stop-voltage", "mpp-window", "clipping")
SHORT_TEST = {"max_hold": 2, "settle": 2, "max_repeats": 1}


SPEEDS = {"logger.dat": "120", "log.csv": "2000", "portal.csv": "300", "hour.csv": "120"}
SPEEDS |= {"cloud.csv": "4", "logs/2024-06-*.csv": "120"}


def examples(page):
    """Each as its language and its text. Every pvemu command is one, in the language "pvemu"."""
    for language, fenced, indented in BLOCK.findall(page.read_text(encoding="utf-8")):
        text = ADDRESS.sub("sim", fenced or textwrap.dedent(indented))
        if language in ("python", "toml", "csv"):
            yield language, text
            continue
        for line in re.split(r"\n|&&|; ", text.replace("\\\n", "")):
            if found := re.match(r"\s*(?:\S*venv\S*[/\\])?pvemu (.*)", line):
                yield "pvemu", re.sub(r"\s{3,}[a-z#].*| > \S+", "", found[1])


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if [*examples(page)]
]


@pytest.fixture(autouse=True)
def only_this_computer(monkeypatch):
    connect, look_up = socket.socket.connect, socket.getaddrinfo

    def check(host):
        if host not in ("127.0.0.1", "localhost", "::1", None):
            pytest.fail(f"An example tried to reach {host}.")

    def guarded_connect(self, address):
        if isinstance(address, tuple):
            check(address[0])
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", guarded_connect)
    monkeypatch.setattr(socket, "getaddrinfo", lambda h, *a, **k: check(h) or look_up(h, *a, **k))


def save_nothing(figure, target, **_):
    if isinstance(target, Path):
        target.touch()


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # Imported later, it would keep the stand-in for good.
        import pvemu.control.simulation  # noqa: F401

        patch.setattr(process, "spawn", process.spawn)
        use_warm_workers()
        patch.setattr(Figure, "savefig", save_nothing)
        patch.setattr(Figure, "align_ylabels", lambda figure: None)
        yield StandIns(tmp_path_factory.mktemp("stand-ins"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_work(page, cli, stand_ins, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"pvemu": pvemu, "__name__": "example", **stand_ins.variables}
    for language, text in examples(page):
        print(f"{language}: {text}")
        if language == "pvemu":
            run_command(shlex.split(text), cli, stand_ins, page.name in WALKTHROUGHS)
        elif language == "python":
            run_python(text, names, stand_ins)
        elif language == "toml":
            load_toml(text, stand_ins)
        else:
            Path("cloud.csv" if text.startswith("time") else "flash.csv").write_text(text)


def test_every_form_of_address_in_the_manual_becomes_the_simulator():
    forms = re.findall(r"`([^`]*::[^`]*)`", (ROOT / "docs/drivers.md").read_text("utf-8"))
    assert len(forms) > 5 and {ADDRESS.sub("sim", one) for one in forms} == {"sim"}


def run_command(words, cli, stand_ins, in_order):
    if words[0] in ONLY_PARSED:
        typer.main.get_command(app).commands[words[0]].make_context(words[0], words[1:])
        return
    words = shortened(words)
    outputs = [b for a, b in pairwise(words) if a in ("-o", "--report")]
    stand_ins.provide(set(words) - set(outputs))
    for word in () if in_order else outputs:
        with suppress(OSError):
            Path(word).unlink()
    with ExitStack() as stack:
        if words[0] == "off":
            # "sim" lives only as long as a run, so this needs a simulator that stands by itself.
            words += ["--resource", stack.enter_context(Simulator()).add_source("keysight-pv8900")]
        done = cli(*(name for word in words for name in sorted(glob(word)) or [word]))
    # A shortened run may miss a pass limit, or be too short for a verdict.
    limited = any(re.match(r"--m(in|ax)-(?!hold|repeats)", word) for word in words)
    judged = done.status == 3 or (done.status == 1 and "verdict" in (done.out + done.err).lower())
    assert done.status == 0 or (judged and (limited or words[0] == "campaign")), done.err


def shortened(words):
    given = dict(pairwise(words))
    added = {}
    if words[0] == "run":
        added = {"--speed": SPEEDS.get(words[2], "1")}
    elif words[0] == "test" and "--list" not in words:
        added = {f"--{key.replace('_', '-')}": str(value) for key, value in SHORT_TEST.items()}
        if words[1] == "en50530-dynamic":
            added |= {"--rows": "17", "--update-rate": "1"}
        elif words[1] == "en50530-static":
            added |= {"--rows": "9-16"}
        elif words[1] in ONLY_LISTED:
            words = [*words, "--list"]
        elif words[1] == "shading":
            added |= {"--rows": "1"}
    elif words[0] == "tables" and "en50530-dynamic" in words:
        added = {"--interval": "60"}
    if "--status-page" in given:
        added["--status-page"] = Path(given["--status-page"]).name
    if "--notify" in given:
        place = words.index("--notify")
        words = words[:place] + words[place + 2 :]
    fast = ["--fast"] * (words[0] in ("run", "test", "verify", "campaign"))
    # The last of two equal flags counts.
    return [*words, *fast, *(word for pair in added.items() for word in pair)]


def run_python(text, names, stand_ins):
    code = text.replace("max_hold=10, settle=10", "max_hold=3, settle=1")
    code = compile(code.replace('rows="12-17"', 'rows="17", update_rate=1'), "example", "exec")
    if "sys.argv" in text:
        return
    stand_ins.provide(re.findall(r'"([\w.-]+)"', text))
    with pytest.MonkeyPatch.context() as patch:
        for name in ("compare", "calibrate", "report", "export", "save_model"):
            patch.setattr(pvemu, name, partial(getattr(pvemu, name), force=True))
        speed = 120 if "logger.dat" in text else 1
        patch.setattr(pvemu, "run", partial(pvemu.run, force=True, fast=True, speed=speed))
        patch.setattr(pvemu, "connect", partial(pvemu.connect, force=True, fast=True))
        patch.setattr(pvemu, "run_test", partial(pvemu.run_test, force=True, **SHORT_TEST))
        patch.setattr(logging, "basicConfig", lambda **_: None)
        patch.setattr(logging.getLogger("pvemu.traffic"), "level", logging.NOTSET)
        exec(code, names)
        for name in [name for name in names if name.startswith("test_")]:
            stand_ins.provide(["bench.toml"])
            with pvemu.connect("bench.toml") as bench:
                names.pop(name)(bench)


def load_toml(text, stand_ins):
    """As a part of a bench file, a sequence or a dialect. The campaign is played by its command."""
    tables = tomllib.loads(text)
    stand_ins.provide(["bench.toml"])
    bench = tomllib.loads(Path("bench.toml").read_text(encoding="utf-8"))
    if "bench" in tables or "project" in tables:
        return
    if "step" in tables:
        Path("sequence.toml").write_text(text if "name" in tables else f"irradiance = 800\n{text}")
        pvemu.tables("bench.toml", "sequence.toml", "sequence.h5", interval=10, force=True)
        return
    if "mode" in tables:
        Path("mine.toml").write_text(text)
        tables = {"source": {"driver": "mine.toml"}}
    for key, table in tables.items():
        bench[key] = table if key == "module" else bench.get(key, {}) | table
    assert parse_bench(tomlkit.dumps(bench)).is_simulated
