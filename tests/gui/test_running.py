import pytest
from benches import read_record, write_profile
from PySide6.QtCore import QPoint, Qt

import pvemu
from pvemu.gui.parts import theme

P_MP, V_MP = 12 * 31.2 * 8.68, 12 * 31.2


def click_at(operator, widget, place):
    operator.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=place)


def small(view, key):
    return float(view.figures.small[key].text.replace("–", "nan"))


def test_the_demo_runs_over_its_log_and_a_killed_simulator_raises_no_alarm(operator):
    window = operator.open(None)
    operator.click(window.start.buttons["Run the demo"])
    operator.banner_says(("ARMED", "OUTPUT ON"))
    charts = window.run.pages.charts
    assert window.view is window.run
    operator.until(lambda: len(charts.under["dc_power"].values) and len(charts.traces))
    assert 3000 < max(charts.under["dc_power"].values) < 4000
    assert min(charts.plots[key].vb.height() for key in charts.shown) > 95
    assert "bench time" in window.run.figures.small["energy"].caption

    window.station.controller._rig.simulator._child.kill()
    operator.told("The simulation crashed")
    operator.banner_says("OFF")
    assert "live" not in window.prompts.message.text()


def test_a_replay_is_paused_noted_stopped_and_resumed_in_its_file(operator):
    window = operator.open_bench()
    view = operator.start(write_profile(operator.folder, [(0, 1000, 25), (6000, 400, 25)]))
    operator.until(lambda: view.figures.peak.colour == theme.GREEN)
    assert float(view.figures.power.text) == pytest.approx(P_MP, rel=0.04)
    assert view.plot.trail[-1][0] == pytest.approx(V_MP, rel=0.04)
    live = [small(view, key) for key in ("irradiance", "cell_temperature", "v_mp", "p_mp")]
    assert live == pytest.approx([1000, 25, V_MP, P_MP], rel=0.02)
    assert not window.setup.pages.isEnabled()

    operator.click(view.pause)
    operator.until(lambda: view.pause.text() == "Resume")
    curves = len(read_record(operator.folder / "record", "curve"))
    operator.type(view.note, "<b>fan</b> =1+1")
    operator.until(lambda: view.events.item(view.events.count() - 1).text().endswith("</b> =1+1"))
    window.open_run(*operator.runs())
    operator.until(lambda: "still running" in window.review.summary.text())
    rows = len(window.review.pages.traces)
    operator.until(lambda: len(window.review.pages.traces) > rows + 10)
    assert len(read_record(operator.folder / "record", "curve")) == curves
    assert window.banner.title.text().startswith("OUTPUT ON")
    operator.click(operator.look_at(view).pause)
    operator.until(lambda: len(read_record(operator.folder / "record", "curve")) > curves)

    operator.click(view.stop)
    operator.told("The run is in")
    assert operator.switchings() == [True, False]
    assert view.figures.power.text == "–"
    run = pvemu.open_run(*operator.runs())
    assert (run.status, run.output) == ("stopped", "off")
    assert [one.text for one in run.events() if one.kind == "note"] == ["<b>fan</b> =1+1"]
    operator.until(lambda: len(view.pages.traces) == run.rows())
    assert small(view, "mppt") == pytest.approx(run.summary()["mppt_efficiency_pct"], abs=0.006)

    operator.click(operator.look_at(window.review).resume)
    operator.until(lambda: any("from the run file" in one.text for one in view.events.events))
    operator.until(lambda: operator.switchings() == [True, False, True])
    assert operator.runs() == [run.path]


def test_a_replay_follows_seeks_the_speed_and_clicks_on_its_modules(operator):
    operator.open_bench()
    view = operator.start(write_profile(operator.folder, [(0, 200, 25), (80_000, 1000, 25)]))
    operator.banner_says("OUTPUT ON")
    timeline = view.transport.timeline

    def seek(share):
        click_at(operator, timeline, QPoint(round(8 + share * (timeline.width() - 16)), 10))
        wanted = pytest.approx(200 + 800 * share, abs=6)
        operator.until(lambda: small(view, "irradiance") == wanted)

    seek(0.75)
    operator.until(view.shade.isVisible)
    for module in (0, 1, 2, 5, 5):
        click_at(operator, view.shade, view.shade.centre_of(0, module).toPoint())
    shaded = [0.3] * 3 + [1] * 9
    # Nine modules in the sun give the peak, and the diodes of the other three take a little.
    operator.until(lambda: small(view, "p_mp") == pytest.approx(0.8 * 0.74 * P_MP, rel=0.03))
    operator.until(lambda: view.shade.light[0, :, 0].tolist() == pytest.approx(shaded))
    seek(0.25)
    operator.until(lambda: small(view, "p_mp") == pytest.approx(0.4 * 0.73 * P_MP, rel=0.04))
    operator.until(lambda: view.pages.recording.along == "bench_time")

    operator.type(view.transport.speed, "2,5")
    operator.until(lambda: view.figures.small["left"].text[:3] == "6:3")


def test_two_channels_by_hand_with_sliders_a_typed_mpp_and_their_totals(operator):
    shade = {"patch": [{"light": 0.2, "modules": "1-3"}]}
    window = operator.open_bench(
        limits={"max_current": 10.0},
        channels={"east": {}, "west": {"array": {"modules_per_string": 9}, "shade": shade}},
        meters={"grid": {"driver": "yokogawa-wt", "resource": "sim"}},
    )
    view = operator.look_at(window.run)
    manual = view.manual
    operator.click(view.by_hand)
    operator.until(lambda: len(view.plot.volts) and manual.sliders.values() == (500, 25))
    operator.banner_says("OFF")
    assert operator.switchings() == []
    operator.click(manual.on)
    manual.sliders.irradiance.setValue(1000)
    operator.until(lambda: view.plot.amperes[0] > 9)
    manual.sliders.irradiance.setValue(1300)
    operator.told("above “Current limit”")
    assert manual.sliders.values() == (1000, 25)

    operator.click(view.channels["west"])
    operator.until(lambda: view.shade.light.shape[1] == 9)
    assert view.shade.light[0, :, 0].tolist() == pytest.approx([0.2] * 3 + [1] * 6)
    operator.click(view.shading.clear)
    operator.type(manual.p_mp, "1500")
    operator.type(manual.v_mp, "300,5")
    operator.until(
        lambda: (small(view, "v_mp"), small(view, "p_mp")) == pytest.approx((300.5, 1500), rel=0.01)
    )
    operator.click(manual.on)

    def overview():
        return {row[0]: row[1:] for row in view.overview.rows}

    operator.until(lambda: float(overview()["DC power, W"][0]) > 0.98 * (P_MP + 1500))
    assert overview()["Output"] == ["2 of 2 on", "on", "on"]
    total, *each = map(float, overview()["DC power, W"])
    assert total == pytest.approx(sum(each), abs=1.5)
    operator.until(
        lambda: small(view, "ac_power") > 0.9 * total and 90 < small(view, "efficiency") < 100
    )
    operator.until(lambda: abs(small(view, "curve_error")) < 1)
    operator.qtbot.keyClick(window, Qt.Key.Key_F12)
    operator.told("OUTPUT OFF")
    assert sorted(operator.switchings()) == [False, False, True, True]
