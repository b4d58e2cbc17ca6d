"""The window's size, its messages, its theme, its help, and the icon that starts it."""

import configparser
import sys
from pathlib import Path

import pytest
from benches import write_bench
from PySide6.QtCore import QFile, QPoint, QRect, QStandardPaths
from PySide6.QtWidgets import QAbstractButton, QLabel, QPushButton

from pvemu.errors import InputError
from pvemu.gui.parts import theme
from pvemu.gui.shell import shortcut
from pvemu.gui.shell.placement import show_as_last_time
from pvemu.gui.window import Window
from pvemu.gui.wording import worded


def area(window, widget):
    return QRect(widget.mapTo(window, QPoint()), widget.size())


def test_output_off_shows_at_every_size_and_no_message_moves_a_control(operator):
    window = operator.open_unplugged(inverter={"model": "<h1>" * 99})
    # 1366×768 less a title bar and a task bar, the same at 150 %, and the smallest window.
    for size in ((1366, 690), (911, 440), (1, 1)):
        window.resize(*size)
        for index in range(window.views.count()):
            window.views.setCurrentIndex(index)
            operator.qtbot.wait(1)
            assert window.rect().contains(area(window, window.banner.off))
            assert window.banner.off.width() >= window.banner.off.sizeHint().width()
            scrolled = window.views.currentWidget()
            assert not (size[0] > 900 and scrolled.horizontalScrollBar().maximum()), index
            assert not (size[0] > 1000 and scrolled.verticalScrollBar().maximum()), index
    assert window.width() < 500

    window.resize(1366, 690)
    operator.look_at(window.run)
    operator.qtbot.wait(1)
    buttons = [one for one in window.findChildren(QAbstractButton) if one.isVisible()]
    places = [area(window, one) for one in buttons]
    window.prompts.tell("<b>" + "A long message. " * 99, "error")
    window.prompts.ask("Really?\n" * 5, {"Yes": print})
    operator.click(window.prompts.more)
    assert [area(window, one) for one in buttons] == places
    filled = [one for one in window.findChildren(QLabel) if one.text()]
    assert [one.text() for one in filled if one.textFormat().name != "PlainText"] == []


def test_the_theme_the_help_and_what_the_next_start_remembers(operator):
    path = write_bench(operator.folder, source={"resource": operator.dead_end})
    window = operator.open(path)

    def lightness():
        return window.setup.plot.grab().toImage().pixelColor(150, 100).lightness()

    assert lightness() > 200
    operator.pick(window.menus.view, "Dark")
    assert lightness() < 60
    theme.apply(theme.SYSTEM)
    operator.pick(window.menus.help, "banner")
    assert "STATE UNKNOWN" in window.help.page.toPlainText()
    views = (window.setup, window.profile, window.tests, window.editor, window.run, window.result)
    buttons = [one for view in views for one in view.findChildren(QPushButton) if one.text()]
    assert {one.text() for one in buttons if not one.toolTip()} <= {"Close"}

    window.resize(640, 480)
    window.close()
    operator.window = again = Window(None, operator.settings)
    show_as_last_time(again, operator.settings)
    assert (again.document.path, again.size().toTuple()) == (path, (640, 480))
    assert again.view is again.start and not again.station.controller.watching


@pytest.mark.parametrize(
    ("message", "field", "words", "target"),
    [
        (
            "Name it with --column irradiance=NAME.",
            None,
            "with “Column” of irradiance.",
            "--column irradiance",
        ),
        (
            "If it is in mA, give --unit dc_current=mA.",
            None,
            "“Unit” of dc_current set to mA.",
            "--unit dc_current",
        ),
        ("Switch it off with `pvemu off 'a b.toml'`.", None, "with the OUTPUT OFF button.", "off"),
        ("Lower --update-rate to 2.", "update_rate", "Lower “Tables/s” to 2.", "--update-rate"),
        ("Choose with --sheet NAME.", None, "Choose with “Sheet”.", "--sheet"),
        (
            "It needs [limits]. Add max_power.",
            "limits.max_power",
            "“Limits”. Add “Power limit”.",
            "limits.max_power",
        ),
        (
            "array.strings = 0: too few.",
            "array.strings",
            "“Strings” = 0: too few.",
            "array.strings",
        ),
        (
            "/data/v_mp/max_power.csv and a--start.csv",
            None,
            "/data/v_mp/max_power.csv and a--start.csv",
            None,
        ),
    ],
)
def test_a_message_names_the_windows_fields_and_leaves_file_names_alone(
    message, field, words, target
):
    text, targets = worded(InputError(message, field))
    assert text.endswith(words)
    assert targets[:1] == ((target,) if target else ())


@pytest.mark.skipif(sys.platform != "linux", reason="other systems get a link")
def test_the_shortcut_starts_the_launcher_without_a_terminal(qapp, cli, tmp_path, monkeypatch):
    (scripts := tmp_path / "my $env 100%").mkdir()
    (scripts / shortcut.PROGRAM).touch()
    (tmp_path / "DesktopLocation").mkdir()
    monkeypatch.setattr(sys, "argv", [str(scripts / "pvemu")])
    monkeypatch.setattr(QStandardPaths, "writableLocation", lambda one: str(tmp_path / one.name))
    assert cli("gui", "--shortcut").status == 0
    for folder in ("DesktopLocation", "ApplicationsLocation"):
        file = configparser.RawConfigParser()
        file.read(tmp_path / folder / "pvemu.desktop")
        entry = file["Desktop Entry"]
        assert entry["Exec"] == rf'"{tmp_path}/my \\$env 100%%/pvemu-window"'
        assert entry["Terminal"] == "false" and (tmp_path / entry["Icon"]).is_file()


@pytest.mark.skipif(sys.platform != "win32", reason="other systems have no shell links")
def test_the_shortcut_on_windows_leads_to_a_program_with_no_console(
    qapp, cli, tmp_path, monkeypatch
):
    (tmp_path / "DesktopLocation").mkdir()
    monkeypatch.setattr(QStandardPaths, "writableLocation", lambda one: str(tmp_path / one.name))
    assert [cli("gui", "--shortcut").status for _ in range(2)] == [0, 0]
    for folder in ("DesktopLocation", "ApplicationsLocation"):
        program = Path(QFile.symLinkTarget(str(tmp_path / folder / "pvemu.lnk")))
        assert program.name == "pvemu-window.exe"
    # The field "Subsystem" of the PE format, in which 2 is a program without a console.
    data = program.read_bytes()
    assert data[int.from_bytes(data[60:64], "little") + 92] == 2
