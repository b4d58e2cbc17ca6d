"""From the editor through a test to its verdict, a verification, and a campaign."""

import shutil
import sys
import threading
from pathlib import Path

import pytest
from benches import write_bench
from PySide6.QtCore import Qt

import pvemu
from pvemu.gui.shell.placement import reveal
from pvemu.workflows.campaign import Campaign

SEQUENCE = 'irradiance = 800\n[[step]]\nname = "=1+1"\nsettle = 3\nhold = 2\n'


def type_cell(table, row, key, text):
    table.item(row, table.keys.index(key)).setText(text)


def test_a_drawn_profile_is_plotted_saved_and_offered_for_a_run(operator):
    window = operator.open_unplugged()
    reveal(page := window.editor.profile)
    operator.click(page.buttons["+ Clouds"])
    type_cell(page.table, 2, "seconds", "2,5 min")
    operator.until(lambda: page.outlook.duration.text == "0:04:30")
    assert 250 <= page.charts.traces["irradiance"][page.charts.traces.time > 120].min() < 480
    type_cell(page.table, 0, "irradiance", "bright")
    assert "not a number" in window.prompts.message.text() and page.table.item(0, 2).text() == "200"
    operator.click(page.buttons["Undo"])
    operator.until(lambda: page.outlook.duration.text == "0:07:00")

    assert not window.close()
    operator.answer("Cancel")
    operator.click(page.use)
    operator.choose_file(operator.folder / "drawn.csv")
    operator.until(lambda: window.profile.outlook.duration.text == "0:07:00")
    assert window.view is window.profile and window.close()


def test_a_test_from_the_editor_fails_and_passes_beside_its_baseline(operator):
    window = operator.open_bench(inverter={"model": "<b>Sunny", "serial": "A1"})
    page, tests, result = window.editor.sequence, window.tests, window.result
    (path := operator.folder / "mine.toml").write_text(f"# Ours\n{SEQUENCE}")
    operator.look_at(tests).open(path)
    operator.click(tests.edit)
    operator.until(lambda: page.path == path)
    operator.click(page.buttons["+ Hold"])
    type_cell(page.table, 1, "length", "4")
    operator.type(page.settings["pass.min_efficiency"], "90")
    operator.click(page.use)
    operator.until(lambda: len(tests.rows.rows) == 2)
    assert path.read_text().startswith("# Ours")

    tests.pace.fast.setChecked(True)
    # This tracker stays where it is told, which is far from the peak.
    window.document.edit({("simulator", "tracker"): "constant-voltage"})
    window.document.edit({("simulator", "tracker_options"): {"voltage": 250.0}})
    operator.click(tests.go)
    operator.until(lambda: result.word.text() == "FAIL")
    assert window.view is result and result.device.text() == "<b>Sunny, serial A1"
    assert result.rows.rows[0][1] == "=1+1" and len(result.missed.rows) == 2

    window.document.edit({("simulator", key): None for key in ("tracker", "tracker_options")})
    result.serial.setText("A2")
    operator.click(result.again)
    operator.until(lambda: result.word.text() == "PASS")
    assert result.device.text().endswith("serial A2")
    first = dict(zip(result.rows.header, result.rows.rows[0], strict=True))
    before = pvemu.open_run(operator.runs()[0]).results().mppt_efficiency_pct[0]
    assert float(first["Baseline (%)"]) == pytest.approx(before, abs=0.01) and first[""] == "better"
    operator.click(result.report)
    operator.until(lambda: operator.pages)
    assert operator.runs()[0].name in operator.pages[0].read_text(encoding="utf-8")


def test_verify_asks_first_and_a_stopped_one_has_no_verdict(real_source, operator):
    window = operator.open(write_bench(operator.folder, source=real_source()))
    reveal(window.setup.trials)
    operator.click(window.setup.trials.verify)
    operator.until(window.prompts.question.text)
    assert "up to 570 V" in window.prompts.question.text() and not operator.switchings()
    operator.answer("Switch on")
    operator.banner_says("OUTPUT ON")
    assert not window.run.manual.isVisible()
    operator.click(window.banner.off)
    operator.until(lambda: window.result.word.text() == "NO VERDICT")
    assert operator.switchings() == [True, False]


@pytest.mark.parametrize("looks_first", [True, False])
def test_the_result_view_follows_a_run_that_is_no_test_to_its_end(operator, looks_first):
    window = operator.open_bench()
    operator.start()
    operator.banner_says("OUTPUT ON")
    if looks_first:
        assert "is going on" in operator.look_at(window.result).reason.text()
    operator.click(window.banner.off)
    operator.told("The run is in")
    assert window.view is (window.result if looks_first else window.run)
    result = operator.look_at(window.result)
    operator.until(lambda: result.sheet)
    assert result.sheet.run.path == operator.runs()[0] and "is going on" not in result.reason.text()


def test_output_off_ends_a_campaign_between_its_runs_and_resume_goes_on(operator):
    window, folder = operator.open_bench(), operator.folder
    (folder / "short.toml").write_text(SEQUENCE)
    waits = "import os, time\nwhile not os.path.exists('go'): time.sleep(0.1)"
    (folder / "wait.py").write_text(waits)
    (folder / "night.toml").write_text(
        'bench = "bench.toml"\n[[step]]\ntest = "short.toml"\nmin_efficiency = 90\n'
        f"[[step]]\ncommand = ['{sys.executable}', 'wait.py']\n"
    )
    window.open_campaign(folder / "night.toml")
    view = window.campaign
    view.fast.setChecked(True)
    operator.click(view.go)
    operator.until(lambda: "wait.py" in window.prompts.question.text())
    operator.answer("Start the campaign")
    operator.until(lambda: [row[3] for row in view.steps.rows] == ["passed", "running"])
    operator.until(lambda: "will switch the output on" in window.banner.detail.text())
    assert not window.context.idle and window.banner.title.text() != "OFF"
    operator.click(window.banner.off)
    operator.until(lambda: view.word.text() == "NO VERDICT")

    (folder / "go").touch()
    operator.click(view.resume)
    operator.answer("Start the campaign")
    operator.until(lambda: view.word.text() == "PASS")
    operator.click(view.report)
    assert operator.pages[0].is_file()


def test_a_campaign_that_was_stopped_inside_a_shortened_test_is_resumed(operator):
    window, stored = operator.open_bench(), Path(__file__).parents[1] / "released/campaign-1.1.0"
    folder = Path(shutil.copytree(stored, operator.folder / "stored"))
    night = folder / "night.toml"
    night.write_text(night.read_text().rpartition("[[step]]")[0])
    window.open_campaign(night)
    window.campaign.open_results(folder / "out")
    operator.click(window.campaign.resume)
    operator.until(lambda: window.campaign.word.text() == "PASS")


def test_a_rehearsal_lists_its_commands_as_skipped(operator):
    window, folder = operator.open_bench(), operator.folder
    write_bench(folder, "real.toml", source={"resource": "TCPIP0::127.0.0.1::1::SOCKET"})
    (folder / "night.toml").write_text(
        f"bench = 'real.toml'\nresource = 'sim'\n[[step]]\ncommand = ['{sys.executable}', 'x.py']"
    )
    window.open_campaign(folder / "night.toml")
    operator.click(window.campaign.go)
    operator.until(lambda: [row[3] for row in window.campaign.steps.rows] == ["skipped"])


def test_a_double_click_starts_one_campaign(operator):
    window = operator.open_bench()
    (operator.folder / "short.toml").write_text(SEQUENCE)
    step = 'test = "short.toml"\nmin_efficiency = 90'
    (path := operator.folder / "night.toml").write_text(f'bench = "bench.toml"\n[[step]]\n{step}')
    window.open_campaign(path)
    view, clicks = window.campaign, []
    view.fast.setChecked(True)
    view.go.clicked.connect(lambda: clicks.append("Start"))
    operator.click(view.go)
    operator.qtbot.mouseClick(view.go, Qt.MouseButton.LeftButton)
    assert clicks == ["Start"]
    operator.until(lambda: view.word.text() == "PASS")


def test_a_refused_campaign_never_offers_resume_or_a_field_of_another_view(operator, monkeypatch):
    shown, prepare, offered = threading.Event(), Campaign.prepare, []

    def prepare_until_shown(whole):
        try:
            prepare(whole)
        finally:
            shown.wait(60)

    monkeypatch.setattr(Campaign, "prepare", prepare_until_shown)
    window = operator.open_bench()
    window.station.ticked.connect(lambda: offered.append(window.campaign.resume.isEnabled()))
    step = 'test = "en50530-static"\nrows = "16"\nmin_overall = 99.0'
    (path := operator.folder / "night.toml").write_text(f'bench = "bench.toml"\n[[step]]\n{step}')
    window.open_campaign(path)
    operator.click(window.campaign.go)
    operator.until(lambda: window.campaign.result.folder)
    shown.set()
    operator.told("needs the row")
    operator.until(window.campaign.go.isEnabled)
    assert not any(offered) and not window.prompts.remedies


def test_the_preview_of_a_test_shows_what_its_shade_takes(operator):
    tests = operator.look_at(operator.open_unplugged().tests)
    shaded = '[[step]]\nhold = 10\nshade.patch = [{ modules = "1-3", light = 0.1 }]\n'
    (path := operator.folder / "mine.toml").write_text(SEQUENCE + shaded)
    tests.open(path)
    operator.until(lambda: len(tests.rows.rows) == 2)
    power = tests.charts.traces["p_mp"]
    # Nine of twelve modules give the peak, and the diodes of the other three take a little.
    assert 0.72 < power[-1] / power[0] < 0.75
