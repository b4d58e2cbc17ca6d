import pytest
from benches import read_record, write_profile
from PySide6.QtCore import Qt

import pvemu
from pvemu.gui.parts import theme

SEQUENCE = """
name = "<b>Two</b> levels"
generator = "array"
cell_temperature = 25
[[step]]
name = "=1+1"
irradiance = 800
settle = 1
hold = 1
[[step]]
irradiance = 400
hold = 600
"""


def test_the_demo_is_one_click_from_running_over_its_field_log(operator):
    window = operator.open(None)
    operator.click(window.profile.go)
    operator.banner_says(("ARMED", "OUTPUT ON"))
    charts = window.run.pages.charts
    assert window.views.currentWidget() is window.run
    operator.until(lambda: len(charts.under["dc_power"].values) and len(charts.traces))
    assert 3000 < max(charts.under["dc_power"].values) < 4000


def test_a_run_is_paused_noted_resumed_and_stopped(operator):
    window = operator.open_bench()
    view = operator.start(write_profile(operator.folder, [(0, 1000, 25), (600, 400, 25)]))
    operator.banner_says("OUTPUT ON")
    operator.until(lambda: view.figures.peak.colour == theme.GREEN)
    assert float(view.figures.power.text) == pytest.approx(12 * 31.2 * 8.68, rel=0.04)
    assert view.plot.trail[-1][0] == pytest.approx(12 * 31.2, rel=0.04)
    assert not window.setup.form.isEnabled()

    operator.click(view.pause)
    operator.until(lambda: view.pause.text() == "Resume")
    curves, left = len(read_record(operator.folder / "record", "curve")), view.figures.left.text
    operator.type(view.note, "<b>fan</b> =1+1")
    operator.qtbot.wait(1300)
    assert len(read_record(operator.folder / "record", "curve")) == curves
    assert view.figures.left.text == left
    assert window.banner.title.text().startswith("OUTPUT ON")
    assert view.events.item(view.events.count() - 1).text().endswith("<b>fan</b> =1+1")
    operator.click(view.pause)
    operator.until(lambda: len(read_record(operator.folder / "record", "curve")) > curves)

    operator.click(view.stop)
    operator.banner_says("LIVE")
    assert operator.switchings() == [True, False]
    assert view.figures.power.text == "–"
    run = pvemu.open_run(*operator.runs())
    assert (run.status, run.output) == ("stopped", "off")
    assert [one.text for one in run.events() if one.kind == "note"] == ["<b>fan</b> =1+1"]
    operator.until(lambda: len(view.pages.traces) == run.rows())
    assert view.figures.efficiency.text == f"{run.summary()['mppt_efficiency_pct']:.2f}"


def test_the_sliders_drive_the_bench_within_its_limits(operator):
    window = operator.open_bench(limits={"max_current": 10.0})
    view = operator.look_at(window.run)
    operator.click(view.by_hand)
    operator.until(lambda: len(view.plot.volts) and view.manual.sliders.values() == (500, 25))
    operator.banner_says("OFF")
    assert operator.switchings() == []
    operator.click(view.manual.on)
    view.manual.sliders.irradiance.setValue(1000)
    operator.until(lambda: view.figures.peak.colour == theme.GREEN and view.plot.amperes[0] > 9)
    view.manual.sliders.irradiance.setValue(1300)
    operator.told("above max_current")
    assert view.manual.sliders.values() == (1000, 25)
    operator.click(view.manual.off)
    operator.banner_says("LIVE")
    operator.click(view.stop)
    operator.told("The run is in")
    assert operator.switchings() == [True, False]
    assert pvemu.open_run(*operator.runs()).samples().irradiance.max() == 1000


def test_each_channel_shows_its_own_curve_and_shade(operator):
    shade = {"patch": [{"light": 0.2, "modules": "1-3"}]}
    channels = {"east": {}, "west": {"array": {"modules_per_string": 9}, "shade": shade}}
    window = operator.open_bench(channels=channels)
    view = operator.start(write_profile(operator.folder, [(0, 1000, 25), (600, 1000, 25)]))
    operator.until(lambda: len(view.plot.volts))
    assert view.plot.volts[-1] == pytest.approx(462, rel=0.01)
    assert not view.shade.isVisible()
    operator.click(view.channels["west"])
    operator.until(view.shade.isVisible)
    assert view.shade.light[0, :, 0].tolist() == pytest.approx([0.2] * 3 + [1] * 6)
    # The tracker comes down from open circuit, and stays on the lower peak.
    operator.until(
        lambda: "%" in view.channels["west"].text() and "east on" in window.banner.detail.text()
    )
    assert view.plot.volts[-1] < 9 * 38.5
    operator.qtbot.keyClick(window, Qt.Key.Key_F12)
    operator.told("OUTPUT OFF")
    assert sorted(operator.switchings()) == [False, False, True, True]


def test_the_result_table_fills_while_a_test_runs(operator):
    window, path = operator.open_bench(), operator.folder / "mine.toml"
    tests = operator.look_at(window.tests)
    tests.tests.setCurrentRow(1)
    operator.until(lambda: tests.outlook.duration.text != "–")
    rows = tests.rows.rowCount()
    operator.type(tests.boxes["rows"], "2-3")
    operator.until(lambda: tests.rows.rowCount() == 2 < rows)
    operator.type(tests.boxes["rows"], "")

    path.write_text(SEQUENCE)
    tests.open(path)
    operator.until(lambda: tests.name.text() == "<b>Two</b> levels")
    operator.click(tests.go)
    table = window.run.pages.results
    operator.until(lambda: table.rowCount() == 2 and "so far" in table.item(1, 2).text())
    assert table.isVisible() and window.station.running
    assert table.item(0, 1).text() == "=1+1"
    assert 90 < float(table.item(0, 3).text()) <= 100
