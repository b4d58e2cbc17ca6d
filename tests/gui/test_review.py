import csv
import shutil

import numpy as np
import pytest
from benches import write_bench, write_profile
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QImage

import pvemu
from pvemu.gui.charts.traces import Traces


def played(folder, name, top):
    """Ten minutes of light, rising to `top`."""
    profile = write_profile(folder, [(0, 0, 25), (600, top, 25)], f"{name}.csv")
    return pvemu.run(
        write_bench(folder), profile, folder / f"{name}.h5", fast=True, update_rate=1
    ).path


def test_the_cursor_overlays_and_exports(operator):
    folder = operator.folder
    first = played(folder, "first", 1000)
    second = shutil.copy(first, folder / "second.h5")
    window = operator.open_unplugged()
    view, charts = operator.look_at(window.review), window.review.pages.charts
    view.ask_for_file()
    operator.choose_file(first)
    operator.until(lambda: "completed after 0:10:00" in view.summary.text())
    operator.until(lambda: "Scored: " in view.summary.text())

    box = charts.plots["irradiance"].vb
    place = charts.mapFromScene(box.mapViewToScene(QPointF(480, 300)))
    operator.qtbot.mouseClick(charts.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert float(view.readouts["irradiance"].text) == pytest.approx(800, abs=4)
    operator.until(lambda: view.plot.amperes[:1] == pytest.approx([0.8 * 9.15], rel=0.01))
    volts, amperes = view.plot.trail[-1]
    assert np.interp(volts, view.plot.volts, view.plot.amperes) == pytest.approx(amperes, rel=0.01)

    (folder / "log.csv").write_text("time,dc_voltage,dc_current\n0,300,1\n300,300,2\n600,300,3\n")
    operator.pick(view.overlays, "Field log")
    operator.choose_file(folder / "log.csv")
    operator.until(lambda: charts.under["dc_power"].values.tolist() == [300, 600, 900])
    operator.pick(view.overlays, "Second run")
    operator.choose_file(second)
    operator.until(lambda: charts.under["irradiance"].values[-1:] == pytest.approx([1000], abs=1))

    for words, name in (("Samples", "a.csv"), ("PNG", "a.png")):
        operator.pick(view.exports, words)
        operator.choose_file(folder / name)
        operator.told(f"Wrote {folder / name}")
    assert len(list(csv.DictReader((folder / "a.csv").read_text().splitlines()))) == 600
    assert QImage(str(folder / "a.png")).width() > 1000

    operator.pick(view.exports, "Samples")
    operator.choose_file(first)
    operator.answer("Replace it")
    operator.told("is also an input")
    window.open_run(folder / "log.csv")
    operator.told("cannot be read as a run file")


@pytest.mark.parametrize("span", [(0, 43_200), (20_000, 23_000), (21_590, 21_610)])
def test_thinning_keeps_every_spike_and_bridges_no_gap(span):
    time = np.delete(np.arange(432_000) / 10, slice(216_020, 216_060))
    values = np.random.default_rng(0).uniform(1, 2, len(time))
    values[[215_950, 215_977]] = 9, -9
    traces = Traces(gap=1.5)
    for part in np.array_split(np.arange(len(time)), 77):
        traces.extend(time[part], {"x": values[part]})
    when, drawn = traces.outline("x", *span, 400)
    assert len(drawn) < 820
    assert (np.nanmax(drawn), np.nanmin(drawn)) == (9, -9)
    assert when[np.nanargmax(drawn)] == pytest.approx(21_595, abs=(span[1] - span[0]) / 400)
    assert np.isnan(drawn).sum() == (span[1] - span[0] < 100)
