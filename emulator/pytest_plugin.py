"""The pytest plug-in: the `pvemu_bench` fixture, and its options.

pytest loads this in every project, so it imports the rest of pvemu only for a test that uses it.
"""

import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from _pytest.terminal import TerminalReporter

    from pvemu.workflows.connect import Connection

_FOLDER, _ALARM = pytest.StashKey[Path](), pytest.StashKey[str]()
_BENCH, _STARTED = pytest.StashKey["Connection"](), pytest.StashKey[float]()
# The exit status of pvemu for an unconfirmed switch-off.
_UNCONFIRMED = 4


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("pvemu", "PV array emulator").addoption
    add("--pvemu-bench", metavar="BENCH", help="The bench file for the pvemu_bench fixture.")
    add(
        "--pvemu-runs",
        metavar="FOLDER",
        default="pvemu-runs",
        help="Keep each test's run file below this folder. By default pvemu-runs.",
    )
    add(
        "--pvemu-set",
        metavar="KEY=VALUE",
        action="append",
        help="Override a bench key, such as inverter.firmware=1.3. Repeatable.",
    )
    add("--pvemu-fast", action="store_true", help="Run the simulator's clock at full speed.")
    add("--pvemu-yes", action="store_true", help="Accept a real source that has no watchdog.")
    parser.addini("pvemu_bench", "The bench file, where --pvemu-bench names none.")


def pytest_configure(config: pytest.Config) -> None:
    """A worker of pytest-xdist counts as started when its session was."""
    config.stash[_STARTED] = getattr(config, "workerinput", {}).get("pvemu_started", time.time())


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    node.workerinput["pvemu_started"] = node.config.stash[_STARTED]


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node: Any) -> None:
    if alarm := getattr(node, "workeroutput", {}).get("pvemu_alarm"):
        node.config.stash[_ALARM] = alarm


@pytest.fixture
def pvemu_bench(request: pytest.FixtureRequest) -> Iterator["Connection"]:
    """The bench as `pvemu.connect` gives it: dark, at 25 °C and switched off.

    The output is off again after the test, however that ends, and its run file is kept.
    """
    config, option = request.config, request.config.option
    if option.pvemu_bench:
        bench = config.invocation_params.dir / option.pvemu_bench
    elif named := config.getini("pvemu_bench"):
        bench = (config.inipath.parent if config.inipath else config.rootpath) / named
    else:
        pytest.skip("This test needs a bench. Name its file with --pvemu-bench.")

    from pvemu.control import Permit, RunOptions
    from pvemu.errors import CancelledError, InputError, RunError, SwitchOffError
    from pvemu.options import pairs
    from pvemu.record.resume import was_stopped_by_person
    from pvemu.scoring.run import Run
    from pvemu.workflows.connect import connected, manual_request

    # It dates from the session's start, so a switch-off holds for the tests that wait their turn.
    permit = Permit(config.stash[_STARTED])
    try:
        with ExitStack() as stack:
            try:
                path = _run_file(config, request.node.nodeid)
                options = RunOptions(
                    fast=option.pvemu_fast,
                    yes=option.pvemu_yes,
                    set=pairs("--pvemu-set", option.pvemu_set),
                    meta={"test": request.node.nodeid},
                )
                asked = replace(manual_request(path, options), permit=permit)
                connection = stack.enter_context(connected(bench, asked))
            except InputError as error:
                if isinstance(error, CancelledError):
                    request.session.shouldstop = f"pvemu: {error}"
                shared = hasattr(config, "workerinput") and "in use" in str(error)
                hint = " Under -n, the workers cannot share a real bench." if shared else ""
                raise pytest.fail.Exception(f"pvemu: {error}{hint}", pytrace=False) from None
            request.node.user_properties.append(("pvemu_run", str(path)))
            request.node.stash[_BENCH] = connection
            yield connection
    except SwitchOffError as error:
        config.stash[_ALARM] = request.session.shouldstop = str(error)
        getattr(config, "workeroutput", {})["pvemu_alarm"] = str(error)
        raise
    except RunError as error:
        if was_stopped_by_person(Run(path)):
            request.session.shouldstop = f"pvemu: {error}"
        raise


@pytest.hookimpl(tryfirst=True)
def pytest_exception_interact(node: pytest.Item | pytest.Collector) -> None:
    """--pdb waits for a person before the fixture ends, so the output must go off now."""
    if node.config.getoption("usepdb", False) and (bench := node.stash.get(_BENCH, None)):
        with suppress(RuntimeError):
            bench.output_off()


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session: pytest.Session) -> None:
    if _ALARM in session.config.stash:
        session.exitstatus = _UNCONFIRMED


def pytest_terminal_summary(terminalreporter: "TerminalReporter", config: pytest.Config) -> None:
    if (folder := config.stash.get(_FOLDER, None)) and any(folder.glob("*.h5")):
        terminalreporter.write_line(f"pvemu: the run files are in {folder}")
    if alarm := config.stash.get(_ALARM, ""):
        terminalreporter.write_line(alarm, red=True, bold=True)


def _run_file(config: pytest.Config, test: str) -> Path:
    """In a folder for this session, and never in the place of another file."""
    if _FOLDER not in config.stash:
        below = config.invocation_params.dir / config.option.pvemu_runs
        config.stash[_FOLDER] = below / time.strftime("%Y-%m-%d_%H%M%S")
    folder = config.stash[_FOLDER]
    folder.mkdir(parents=True, exist_ok=True)
    # pytest-xdist's workers may share the folder.
    worker = getattr(config, "workerinput", {}).get("workerid", "")
    words = re.sub(r"[^A-Za-z0-9_]+", "-", f"{test.replace('.py::', '::')} {worker}")
    stem = words.strip("-")[-100:]
    names = (folder / f"{stem}{f'-{k}' * (k > 1)}.h5" for k in count(1))
    return next(one for one in names if not one.exists())
