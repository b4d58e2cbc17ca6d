import math
import os
import subprocess
import sys
import threading
import time

import pytest
import pyvisa
from benches import command, read_record, steady, write_bench
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

import pvemu
from pvemu.control import ChannelState, Request, State
from pvemu.drivers import Reading
from pvemu.gui.shell.output_state import Level, state_of
from pvemu.record.columns import CurveFacts
from pvemu.sim_backend import Simulator

CRASH = """
import os, sys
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
        self.profile.start()
        self.station.ticked.connect(self.crash)
        self.station.ended.connect(lambda _: self.leave_soon())

    def crash(self):
        if self.banner.title.text().startswith("OUTPUT ON"):
            os._exit(9) if how == "dies" else 1 / 0

app.Window = Doomed
app.main(bench)
"""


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


def test_off_is_live_until_the_voltage_has_fallen_and_never_said_too_soon(operator):
    window = operator.open_bench()
    operator.banner_says("OFF")
    said = []
    window.station.ticked.connect(lambda: said.append(window.banner.title.text().split("  ")[0]))
    operator.start(rate=0.5)
    operator.until(lambda: "OUTPUT ON" in said and float(window.run.figures.voltage.text) > 300)
    operator.look_at(window.review)
    operator.click(window.banner.off)
    operator.banner_says("LIVE")
    after_start = said[said.index("PRE-FLIGHT") :]
    assert "OFF" not in after_start and "SWITCHING ON" in after_start
    assert operator.switchings() == [True, False]


def test_output_off_answers_during_the_pre_flight_and_from_inside_a_file_dialog(operator):
    window = operator.open_bench()
    operator.start()
    operator.click(window.banner.off)
    operator.banner_says("OFF")
    assert not operator.switchings() and not list((operator.folder / "runs").iterdir())

    operator.start(steady(operator.folder, 600, irradiance=0))
    operator.banner_says("ARMED")
    window.review.ask_for_file()
    operator.until(window.prompts.dialog.isActiveWindow)
    operator.qtbot.keyClick(window.prompts.dialog, Qt.Key.Key_F12)
    operator.until(lambda: operator.switchings() == [True, False])


def test_closing_mid_run_asks_then_switches_off_and_closes_the_file(operator):
    window = operator.open_bench()
    operator.start()
    operator.banner_says("OUTPUT ON")
    assert not window.close()
    operator.answer("Cancel")
    assert window.isVisible() and operator.switchings() == [True]
    window.close()
    operator.answer("Switch off and close")
    operator.until(lambda: not window.isVisible())
    run = pvemu.open_run(*operator.runs())
    assert (run.status, run.output, run.reason) == ("stopped", "off", "The window was closed.")
    assert operator.switchings() == [True, False]


def test_a_real_source_is_reached_and_switched_on_only_on_the_operators_word(real_source, operator):
    window = operator.open(write_bench(operator.folder, source=real_source()))
    operator.qtbot.wait(200)
    assert window.banner.title.text() == "NOT CONNECTED"
    operator.click(window.setup.link)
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


def test_an_output_that_someone_else_left_on_is_shown_and_switched_off(real_source, operator):
    source = real_source(driver="scpi-supply", rated_voltage=600.0, rated_current=15.0)
    with pyvisa.ResourceManager("@py").open_resource(source["resource"]) as other:
        other.write_raw(b"VOLT 20\nCURR 1\nOUTP ON\n")
    window = operator.open(write_bench(operator.folder, source=source))
    operator.click(window.setup.link)
    operator.banner_says("OUTPUT ON")
    assert not window.close()
    # The banner stays with a live source, whichever the form names.
    window.document.edit({("source", "resource"): "sim"})
    operator.qtbot.wait(200)
    assert window.banner.title.text().startswith("OUTPUT ON")
    operator.click(window.banner.off)
    operator.until(lambda: window.banner.kind.text() == "SIMULATED")
    assert operator.switchings() == [True, False]


def test_without_fresh_readings_the_state_is_unknown(operator):
    faults = ["down@0.5+0.7", "late@2.5+4"]
    window = operator.open_bench({"faults": faults}, source={"timeout": 20.0})
    view = operator.start()
    for words in ("The link is lost", "No fresh reading"):
        operator.until(lambda words=words: words in window.banner.detail.text())
        assert window.banner.title.text() == "STATE UNKNOWN"
        assert view.figures.voltage.text == "–"
        operator.banner_says("OUTPUT ON")


def test_an_unconfirmed_switch_off_stays_on_the_banner_until_it_is_made_up_for(operator):
    window = operator.open_bench({"faults": ["down@0.5+14"]}, source={"reconnect_time": 0.3})
    operator.start()
    operator.banner_says("MAY STILL BE ON")
    assert not window.close() and operator.switchings() == [True]
    operator.banner_says("LIVE")
    assert operator.switchings() == [True, False]
    assert "MAY STILL BE ON" not in window.prompts.message.text()


def test_output_off_does_not_wait_for_a_long_pre_flight(real_source, operator):
    source = real_source()
    with pyvisa.ResourceManager("@py").open_resource(source["resource"]) as other:
        other.write_raw(b"OUTP ON\n")
    window, endless = operator.open(write_bench(operator.folder, source=source)), threading.Event()
    window.context.start(lambda: Request(lambda _: endless.wait(), operator.folder / "run.h5"))
    try:
        operator.banner_says("PRE-FLIGHT")
        operator.click(window.banner.off)
        operator.until(lambda: operator.switchings() == [True, False])
    finally:
        endless.set()


@pytest.mark.parametrize("popup", ["menu", "list"])
@pytest.mark.parametrize("by", ["click", "key"])
def test_output_off_answers_while_a_menu_or_list_is_open(operator, popup, by):
    window = operator.open_bench()
    view = operator.start()
    operator.banner_says("OUTPUT ON")
    if popup == "menu":
        window.recent.parent().popup(window.mapToGlobal(QPoint(0, 200)))
    else:
        view.span.showPopup()
    opened = QApplication.activePopupWidget()
    if by == "click":
        # The system gives every click to an open popup, wherever it falls.
        place = opened.mapFromGlobal(window.banner.off.mapToGlobal(QPoint(20, 20)))
        operator.qtbot.mousePress(opened, Qt.MouseButton.LeftButton, pos=place)
    else:
        operator.qtbot.keyClick(opened, Qt.Key.Key_F12)
    assert window.station.controller.state is State.SWITCHING_OFF
    operator.until(lambda: operator.switchings() == [True, False])


def test_a_run_whose_link_stays_lost_never_looks_live_again(operator):
    window = operator.open_bench({"faults": ["down@1+3"]}, source={"reconnect_time": 0.5})
    view, shown = operator.start(), []
    operator.until(lambda: view.status.text().startswith("Link lost"))
    window.station.ticked.connect(
        lambda: shown.append((view.status.text(), view.figures.power.text))
    )
    operator.told("The run failed")
    assert {power for _, power in shown} == {"–"}
    assert not any(status.startswith("Running") for status, _ in shown)


def test_a_killed_simulator_ends_the_run_as_a_crash_and_raises_no_alarm(operator):
    window = operator.open_bench()
    operator.start()
    operator.banner_says("OUTPUT ON")
    window.station.controller._rig.simulator._child.kill()
    operator.told("The simulation crashed")
    operator.banner_says("OFF")
    assert "live" not in window.prompts.message.text()


def test_resume_does_not_move_a_run_from_an_instrument_to_the_simulator(operator):
    with Simulator() as simulator, pytest.raises(pvemu.RunError):
        source = {"resource": simulator.add_source("keysight-pv8900", faults=["off@3"])}
        bench, path = write_bench(operator.folder, source=source), operator.folder / "run.h5"
        pvemu.run(bench, steady(operator.folder, 30), path, fast=True)
    window = operator.open(write_bench(operator.folder))
    window.open_run(path)
    operator.click(window.review.resume)
    operator.told("built-in simulator")


def test_a_crash_of_the_window_switches_off(tmp_path):
    statuses, windows = {"dies": "stopped", "raises": "failed"}, []
    for how in statuses:
        (folder := tmp_path / how).mkdir()
        bench = write_bench(folder, simulator={"record": "record"})
        windows.append(
            subprocess.Popen([sys.executable, "-c", CRASH, bench, steady(folder, 50), how])
        )
    for window, (how, status) in zip(windows, statuses.items(), strict=True):
        window.wait(120)
        (path,) = (tmp_path / how).glob("[0-9]*.h5")
        deadline = time.monotonic() + 30
        while (run := pvemu.open_run(path)).status == "running" and time.monotonic() < deadline:
            time.sleep(0.05)
        assert (run.status, run.output) == (status, "off")
        switchings = read_record(tmp_path / how / "record", "switch")
        assert [one["delivering"] for one in switchings] == [True, False]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(
    ("given", "words"), [({}, "needs a display"), ({"QT_QPA_PLATFORM": "absent"}, "libxcb-cursor0")]
)
def test_where_qt_cannot_start_the_command_says_why(given, words):
    display = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    done = command("gui", env={k: v for k, v in os.environ.items() if k not in display} | given)
    assert done.returncode == 2
    assert words in done.stderr and "Traceback" not in done.stderr
