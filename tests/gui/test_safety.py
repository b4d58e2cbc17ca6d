import math
import os
import subprocess
import sys
import threading
from itertools import product

import pytest
import pyvisa
from benches import command, read_record, steady, write_bench
from endings import OWN_CONSOLE, REQUESTS, end
from engine.conftest import until
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

import pvemu
from pvemu.control import ChannelState, Plan, Request
from pvemu.drivers import Reading
from pvemu.gui.shell.output_state import Level, state_of
from pvemu.gui.shell.placement import reveal
from pvemu.programmes.manual import manual_programme
from pvemu.record.columns import CurveFacts
from pvemu.sim_backend import Simulator

CRASH = """
import sys
from pathlib import Path
from PySide6.QtCore import QSettings, QTimer
from pvemu.gui import app

bench, profile, how = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]

class Doomed(app.Window):
    def __init__(self, bench, _):
        settings = QSettings(str(bench.with_name("settings.ini")), QSettings.Format.IniFormat)
        settings.setValue("runs", str(bench.parent))
        super().__init__(bench, settings)
        self.open_profile(profile)
        self.profile.pace.boxes["yes"].setChecked(True)
        self.profile.start()
        self.station.ticked.connect(self.crash)
        self.station.refused.connect(lambda _: self.leave_soon())
        if how == "error":
            self.station.ended.connect(lambda _: self.leave_soon())

    def crash(self):
        if how == "error" and self.banner.title.text().startswith("OUTPUT ON"):
            1 / 0

app.Window = Doomed
app.main(bench)
"""


def left_on(source, before=""):
    """By another program."""
    with pyvisa.ResourceManager("@py").open_resource(source["resource"]) as other:
        other.write_raw(f"{before}OUTP ON\n*OPC?\n".encode())
        other.read_termination = "\n"
        other.read()


def seen(on, volts, night=False):
    return ChannelState(Reading(volts, 0.0, on), 0.0, CurveFacts(night=night))


@pytest.mark.parametrize(
    ("outputs", "level"),
    [
        ([seen(False, 3)], Level.OFF),
        ([seen(False, 31)], Level.LIVE),
        ([seen(False, -400)], Level.LIVE),
        ([seen(False, math.nan)], Level.LIVE),
        ([seen(True, 0)], Level.ON),
        ([seen(True, 2, night=True)], Level.ARMED),
        ([seen(True, 300, night=True)], Level.ON),
        ([seen(False, 0), seen(False, 200)], Level.LIVE),
        ([seen(True, 1, night=True), seen(False, 0)], Level.ARMED),
    ],
)
def test_the_banner_names_the_most_dangerous_state(outputs, level):
    assert state_of({str(number): one for number, one in enumerate(outputs)}).level == level


def test_output_off_answers_in_the_pre_flight_and_off_is_never_said_too_soon(operator, monkeypatch):
    clicked, check = threading.Event(), Plan.check
    monkeypatch.setattr(Plan, "check", lambda *given: check(*given) or clicked.wait(60))
    window = operator.open_bench()
    operator.start()
    operator.click(window.banner.off)
    clicked.set()
    operator.banner_says("OFF")
    operator.until(lambda: not list((operator.folder / "runs").iterdir()))
    assert not operator.switchings()

    said = []
    window.station.ticked.connect(lambda: said.append(window.banner.title.text().split("  ")[0]))
    operator.start(rate=0.5)
    operator.until(lambda: "OUTPUT ON" in said and float(window.run.figures.voltage.text) > 300)
    window.review.ask_for_file()
    operator.until(window.prompts.dialog.isActiveWindow)
    operator.qtbot.keyClick(window.prompts.dialog, Qt.Key.Key_F12)
    operator.banner_says("LIVE")
    assert "OFF" not in said[said.index("PRE-FLIGHT") :] and "SWITCHING ON" in said
    assert operator.switchings() == [True, False]


def test_a_real_source_goes_on_only_when_asked_and_off_when_the_window_closes(
    real_source, operator
):
    window = operator.open(write_bench(operator.folder, source=real_source()))
    operator.qtbot.wait(200)
    assert window.banner.title.text() == "NOT CONNECTED"
    reveal(window.setup.trials)
    operator.click(window.setup.trials.link)
    operator.banner_says("OFF")
    assert window.banner.kind.text() == "REAL SOURCE"

    view = operator.start(steady(operator.folder, 600, irradiance=1000))
    operator.until(window.prompts.question.text)
    assert "462 V, 9.15 A and 3250 W for 0:10:00" in window.prompts.question.text()
    operator.answer("Cancel")
    operator.banner_says("OFF")
    operator.click(operator.look_at(view).by_hand)
    operator.click(view.manual.on)
    operator.until(window.prompts.question.text)
    assert not operator.switchings()
    operator.answer("Switch on")
    operator.banner_says("OUTPUT ON")

    assert not window.close()
    operator.answer("Cancel")
    assert window.isVisible() and operator.switchings() == [True]
    window.close()
    operator.answer("Switch off and close")
    operator.until(
        lambda: not window.isVisible() or "may be live" in window.prompts.question.text()
    )
    run = pvemu.open_run(*operator.runs())
    assert (run.status, run.output, run.reason) == ("stopped", "off", "The window was closed.")
    assert operator.switchings() == [True, False]


def test_an_output_that_someone_else_left_on_is_shown_and_switched_off(real_source, operator):
    source = real_source(driver="scpi-supply", rated_voltage=600.0, rated_current=15.0)
    left_on(source, "VOLT 20\nCURR 1\n")
    window = operator.open(write_bench(operator.folder, source=source))
    reveal(window.setup.trials)
    operator.click(window.setup.trials.link)
    operator.banner_says("OUTPUT ON")
    assert not window.close()
    # The banner stays with a live source, whichever the form names.
    window.document.edit({("source", "resource"): "sim"})
    operator.qtbot.wait(200)
    assert window.banner.title.text().startswith("OUTPUT ON")
    operator.click(window.banner.off)
    operator.until(lambda: window.banner.kind.text() == "SIMULATED")
    assert operator.switchings() == [True, False]


def test_old_readings_never_look_live_and_an_alarm_stays_until_it_is_made_up_for(operator):
    faults = ["late@0.3+6", "down@8+19"]
    window = operator.open_bench(
        {"faults": faults}, source={"timeout": 20.0, "reconnect_time": 4.0}
    )
    view, shown = operator.start(rate=2), []
    operator.until(lambda: "No fresh reading" in window.banner.detail.text())
    assert (window.banner.title.text(), view.figures.voltage.text) == ("STATE UNKNOWN", "–")
    operator.until(lambda: view.status.text().startswith("Link lost"))
    window.station.ticked.connect(
        lambda: shown.append((view.status.text(), view.figures.power.text))
    )
    operator.banner_says("MAY STILL BE ON")
    operator.told("The run failed")
    assert (
        "pvemu off" not in window.prompts.message.text() and "Switch off" in window.prompts.remedies
    )
    assert not window.close() and operator.switchings() == [True]
    operator.banner_says(("LIVE", "OFF"))
    assert operator.switchings() == [True, False]
    assert "MAY STILL BE ON" not in window.prompts.message.text()
    assert {power for _, power in shown} == {"–"}
    assert not any(status.startswith("Running") for status, _ in shown)


def test_a_mistyped_address_is_named_and_raises_no_alarm(real_source, operator):
    window = operator.open_unplugged()
    trials, form = window.setup.trials, window.setup.form.connection
    reveal(trials)
    operator.click(trials.link)
    operator.banner_says("NO CONNECTION")
    operator.told("Check the address")
    assert "live" not in window.banner.detail.text() + window.prompts.message.text()
    operator.look_at(window.run)
    operator.remedy("Connection")
    assert form.place.isVisible() and form.place.selectedText() == "127.0.0.1"

    operator.type(form.port, real_source()["resource"].split("::")[2])
    operator.click(trials.check)
    operator.told("The check has passed")
    assert {row[2] for row in trials.steps.rows} == {"ok"} and not operator.switchings()
    operator.banner_says("OFF")


def test_a_missing_connection_does_not_take_the_place_of_a_refusal_or_a_checks_result(operator):
    window = operator.open_unplugged()

    def refuse(bench):
        raise pvemu.InputError("The profile is too long.")

    window.context.start(lambda: Request(refuse, operator.folder / "run.h5"))
    operator.told("too long")
    operator.banner_says("NO CONNECTION")
    assert "too long" in window.prompts.message.text()

    reveal(window.setup.trials)
    operator.click(window.setup.trials.check)
    operator.told("The transcript is in")
    operator.banner_says("NO CONNECTION")
    assert "The transcript is in" in window.prompts.message.text()


def test_output_off_does_not_wait_for_a_long_pre_flight(real_source, operator):
    source = real_source()
    left_on(source)
    window, endless = operator.open(write_bench(operator.folder, source=source)), threading.Event()

    def programme(bench):
        endless.wait()
        return manual_programme(bench, 60.0)

    window.context.start(lambda: Request(programme, operator.folder / "run.h5"))
    try:
        operator.banner_says("PRE-FLIGHT")
        operator.click(window.banner.off)
        operator.until(lambda: operator.switchings() == [True, False])
    finally:
        endless.set()


def test_output_off_answers_while_a_menu_or_list_is_open(real_source, operator):
    source = real_source()
    window = operator.open(write_bench(operator.folder, source=source))
    view = operator.look_at(window.run)
    for count, (popup, by) in enumerate(product(("menu", "list"), ("click", "key")), 1):
        left_on(source)
        if popup == "menu":
            window.menus.file.popup(window.mapToGlobal(QPoint(0, 200)))
        else:
            view.span.showPopup()
        opened = QApplication.activePopupWidget()
        if by == "click":
            # The system gives every click to an open popup, wherever it falls.
            place = opened.mapFromGlobal(window.banner.off.mapToGlobal(QPoint(20, 20)))
            operator.qtbot.mousePress(opened, Qt.MouseButton.LeftButton, pos=place)
        else:
            operator.qtbot.keyClick(opened, Qt.Key.Key_F12)
        operator.until(lambda n=count: window.context.idle and len(operator.switchings()) == 2 * n)
    assert operator.switchings() == [True, False] * 4


def test_resume_does_not_move_a_run_from_an_instrument_to_the_simulator(operator):
    with Simulator() as simulator, pytest.raises(pvemu.RunError):
        source = {"resource": simulator.add_source("keysight-pv8900", faults=["off@3"])}
        bench, path = write_bench(operator.folder, source=source), operator.folder / "run.h5"
        pvemu.run(bench, steady(operator.folder, 30), path, fast=True)
    window = operator.open(write_bench(operator.folder))
    window.open_run(path)
    operator.click(window.review.resume)
    operator.told("built-in simulator")
    operator.banner_says("OFF")
    assert "built-in simulator" in window.prompts.message.text()


@pytest.mark.parametrize("how", ["error", "kill", REQUESTS[1]])
def test_a_window_that_fails_or_is_ended_switches_off_and_exits(real_source, tmp_path, how):
    def switchings():
        return [one["delivering"] for one in read_record(tmp_path / "record", "switch")]

    bench = write_bench(tmp_path, source=real_source())
    arguments = [sys.executable, "-c", CRASH, bench, steady(tmp_path, 500), how]
    home = os.environ | {"XDG_CONFIG_HOME": str(tmp_path)}
    with subprocess.Popen(arguments, env=home, **OWN_CONSOLE) as window:
        try:
            until(lambda: switchings() or window.poll() is not None, 200)
            assert switchings(), "the window ended before the output went on"
            if how != "error":
                window.kill() if how == "kill" else end(window, how)
            assert (window.wait(60) == 0) == (how != "kill")
        finally:
            window.kill()
    (path,) = tmp_path.glob("[0-9]*.h5")
    run = until(lambda: (one := pvemu.open_run(path)).status != "running" and one)
    assert (run.status, run.output) == ("failed" if how == "error" else "stopped", "off")
    assert switchings() == [True, False]


def test_set_shows_as_a_change_that_is_not_saved(cli, tmp_path, monkeypatch):
    texts, bench = [], write_bench(tmp_path)
    monkeypatch.setattr("pvemu.gui.app.main", lambda _, text: texts.append(text) or True)
    assert cli("gui", bench, "--set", "inverter.firmware=1.10").status == 0
    assert 'firmware = "1.10"' in texts[0] and "firmware" not in bench.read_text()
    assert "needs a bench" in cli("gui", "--set", "inverter.firmware=1.10").err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(
    ("given", "words"), [({}, "needs a display"), ({"QT_QPA_PLATFORM": "absent"}, "libxcb-cursor0")]
)
def test_where_qt_cannot_start_the_command_says_why(given, words):
    display = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    done = command("gui", env={k: v for k, v in os.environ.items() if k not in display} | given)
    assert done.returncode == 2
    assert words in done.stderr and "Traceback" not in done.stderr
