"""The window's frame rate over twelve hours of 10 Hz samples, and the loop's deadlines beside it.

    python scripts/benchmark_window.py [frames] [deadlines]

Run it on a display, or under `xvfb-run -s "-screen 0 1366x768x24"`. Exits with 1 below 20 frames a
second, or if the window costs the loop more than 1 % of its deadlines.
"""

import gc
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, QObject, QSettings
from PySide6.QtWidgets import QApplication
from trial_bench import channel, write_bench, write_weather

import pvemu
from pvemu.gui.charts.strip_charts import OF_A_RUN, StripCharts
from pvemu.gui.parts import theme
from pvemu.gui.window import Window

_HOURS, _SAMPLE_RATE, _FRAMES = 12, 10, 200
_SECONDS, _UPDATE_RATE, _FREEZE = 30, 100, 5


def open_window(folder: Path, bench: Path | None, size: tuple[int, int] = (1366, 768)) -> Window:
    """The window, with its settings and its runs in `folder`."""
    if QApplication.instance() is None:
        QApplication(["pvemu"])
        theme.apply()
    # As in the application, no background thread may collect Qt's objects.
    gc.disable()
    settings = QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat)
    settings.setValue("runs", str(folder / "runs"))
    window = Window(bench, settings)
    window.resize(*size)
    window.show()
    return window


def until(condition: Callable[[], object]) -> None:
    while not condition():
        QApplication.processEvents()
        time.sleep(0.002)


class _Paints(QObject):
    count = 0

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.count += event.type() == QEvent.Type.Paint
        return False


def _rate(name: str, charts: StripCharts, step: Callable[[int], object]) -> float:
    """Frames a second, of those that were both changed and painted."""
    paints = _Paints()
    charts.viewport().installEventFilter(paints)
    stamps = [time.perf_counter()]
    for frame in range(_FRAMES):
        step(frame)
        # A scene asks for its repaint in one turn of the event loop, and gets it in the next.
        QApplication.processEvents()
        QApplication.processEvents()
        stamps.append(time.perf_counter())
    charts.viewport().removeEventFilter(paints)
    rate = min(paints.count, _FRAMES) / (stamps[-1] - stamps[0])
    print(f"{name}: {rate:.0f} frames/s, the slowest {np.diff(stamps).max() * 1e3:.0f} ms")
    return rate


def frames(folder: Path) -> bool:
    """A real run is played at full speed and paused after twelve hours, with its output on."""
    window = open_window(folder, write_bench(folder / "bench.toml", channel("keysight-pv8900")))
    window.open_profile(write_weather(folder / "day.csv", (_HOURS + 0.25) * 3600, 10))
    window.profile.pace.sample_rate.setValue(_SAMPLE_RATE)
    window.profile.pace.fast.setChecked(True)
    window.profile.start()
    window.run.pages.charts.show_only(OF_A_RUN)
    view, rows = window.run, _HOURS * 3600 * _SAMPLE_RATE
    until(lambda: len(view.pages.traces) >= rows)
    view.pause.click()
    until(lambda: view.pause.text() == "Resume")
    end, traces = view.pages.traces.time[-1], view.pages.traces
    print(f"{len(traces)} samples of six traces, in a window of {window.width()}×{window.height()}")
    volts, amperes = view.plot.volts, view.plot.amperes

    def live(frame: int) -> None:
        view.pages.charts.show_span(-frame * 10.0, end + frame * 10.0)
        view.plot.show_curve(volts, amperes * (1 - frame / 1000), view.plot.trail)
        view.figures.power.show_text(str(frame))

    rates = [_rate("Run, with every chart and the curve redrawn", view.pages.charts, live)]
    window.output_off()
    until(lambda: window.context.idle)
    window.open_run(view.plan.path)
    review, charts = window.review, window.review.pages.charts
    until(lambda: review.run)

    def zoom(frame: int) -> None:
        half = end / 2 * 0.96**frame
        charts.show_span(end / 2 - half, end / 2 + half)

    rates.append(
        _rate("Review, moving the cursor", charts, lambda frame: review.place_cursor(frame * 200))
    )
    rates.append(_rate("Review, zooming from twelve hours to twelve seconds", charts, zoom))
    window.shut_down()
    window.hide()
    return min(rates) >= 20


def _freeze(seconds: float) -> None:
    """Stay busy and let no other thread run, so that the loop's messages go unread too."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(2 * seconds + 1)
    time.sleep(0.01)
    thaw = time.perf_counter() + seconds
    while time.perf_counter() < thaw:
        pass
    sys.setswitchinterval(usual)


def deadlines(folder: Path) -> bool:
    bench = write_bench(folder / "bench.toml", channel("keysight-pv8900"))
    weather = write_weather(folder / "day.csv", _SECONDS, 1)
    runs = {"no window": pvemu.run(bench, weather, folder / "run.h5", update_rate=_UPDATE_RATE)}
    window = open_window(folder, bench)
    window.open_profile(weather)
    window.profile.pace.update_rate.setValue(_UPDATE_RATE)
    window.profile.pace.sample_rate.setValue(_UPDATE_RATE)
    for name, freeze in (("window", 0), (f"window frozen for {_FREEZE} s", _FREEZE)):
        window.profile.start()
        until(lambda: window.station.now.progress.bench_time > 5)
        _freeze(freeze)
        until(lambda: window.context.idle)
        runs[name] = pvemu.open_run(window.run.plan.path)
    window.shut_down()
    window.hide()
    shares = []
    for name, run in runs.items():
        summary = run.summary()
        shares.append(1 - summary["updates_late"] / summary["updates_due"])
        gap = np.diff(run.arrays()["bench_time"]).max()
        print(
            f"{name}: {shares[-1]:.2%} of {summary['updates_due']} tables on time "
            f"({shares[-1] / shares[0]:.4f} of no window), longest gap {gap * 1e3:.0f} ms"
        )
    return min(shares) >= 0.99 * shares[0]


if __name__ == "__main__":
    met = []
    for name in sys.argv[1:] or ["frames", "deadlines"]:
        with tempfile.TemporaryDirectory() as scratch:
            met.append({"frames": frames, "deadlines": deadlines}[name](Path(scratch)))
    sys.exit(not all(met))
