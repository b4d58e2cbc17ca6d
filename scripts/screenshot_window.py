"""The picture of the window in the docs: the demo, replayed until early afternoon.

    python scripts/screenshot_window.py [docs/window.png]

It needs no display if QT_QPA_PLATFORM=offscreen is set.
"""

import sys
import tempfile
from pathlib import Path

from benchmark_window import open_window, until

from pvemu.gui.parts import theme

_SPEED, _RATE = 120, 20
_UNTIL = 7.2 * 3600


def main(target: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        window = open_window(Path(scratch), None)
        view, pace = window.run, window.profile.pace
        pace.speed.setValue(_SPEED)
        pace.update_rate.setValue(_RATE)
        until(lambda: window.profile.series)
        window.profile.start()
        until(lambda: view.pages.traces and view.pages.traces.time[-1] > _UNTIL)
        until(lambda: view.figures.peak.colour == theme.GREEN)
        saved = window.grab().save(str(target))
        window.shut_down()
    if not saved:
        sys.exit(f"{target} cannot be written.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "docs/window.png"))
