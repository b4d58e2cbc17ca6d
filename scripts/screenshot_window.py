"""The pictures of the window in the docs, taken from real runs on the simulator.

    python scripts/screenshot_window.py [docs/window]

It needs no display if QT_QPA_PLATFORM=offscreen is set.
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmark_window import open_window, until
from PIL import Image, ImageQt

from pvemu.control import SetConditions
from pvemu.gui.shell.placement import reveal
from pvemu.gui.window import Window

_SIZE = 1100, 620


def _give_up(error: Exception) -> None:
    print(error, file=sys.stderr, flush=True)
    os._exit(1)


def _save(window: Window, path: Path) -> None:
    """With few colours, which keeps the file small."""
    window.prompts.clear()
    turns = iter(range(50))
    until(lambda: next(turns, None) is None and not window.context.jobs.busy)
    picture = ImageQt.fromqimage(window.grab().toImage()).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def _run(window: Window) -> None:
    """The demo until after noon, when shade comes and the tracker stays on the lower peak."""
    view = window.run
    window.profile.pace.speed.setValue(150)
    window.profile.start()
    until(lambda: window.station.now.progress.profile_time > 6.2 * 3600)
    view.transport.speed.setValue(60)
    view.orders.send(SetConditions(channel="main", shade={"3-4": 0.4}))
    until(lambda: view.shade.light.min() < 1)
    since = window.station.now.progress.bench_time
    until(lambda: window.station.now.progress.bench_time > since + 8)


def _editor(window: Window) -> None:
    reveal(page := window.editor.profile)
    for name in ("+ Clouds", "+ Step"):
        page.buttons[name].click()
    page.table.setCurrentCell(2, 1)
    until(lambda: page.programme and page.programme.duration > 400)


def _result(window: Window) -> None:
    """Two firmware versions, of which the second has a larger step."""
    tests = window.tests
    for key, text in (
        ("rows", "9-16"),
        ("max_hold", "10"),
        ("settle", "10"),
        ("min_overall", "99.5"),
    ):
        tests.boxes[key].setText(text)
    tests.pace.fast.setChecked(True)
    for firmware, step in (("1.2", 2.0), ("1.3", 8.0)):
        until(lambda: window.context.idle)
        window.document.edit({("inverter", "firmware"): firmware, ("simulator", "step"): step})
        tests.start()
        until(lambda own=firmware: own in window.result.device.text())


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        window = open_window(Path(scratch), None, _SIZE)
        window.station.refused.connect(_give_up)
        _run(window)
        _save(window, folder / "run.png")
        window.run.stop.click()
        _result(window)
        _save(window, folder / "result.png")
        _editor(window)
        _save(window, folder / "editor.png")
        window.shut_down()


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "docs/window"))
