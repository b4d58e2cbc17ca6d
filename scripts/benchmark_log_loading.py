"""Time the reading of long logs against pandas.read_csv with date parsing.

    python scripts/benchmark_log_loading.py

The targets: a year of one-minute rows takes at most three times as long as in pandas, ten times
the rows take about ten times as long, and a file beyond the size limit is refused at once.
pandas is told what it needs to read each form rightly and quickly; pvemu has to find that out.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pvemu import InputError, read_series
from pvemu.inputs.text import MAX_BYTES

YEAR = 525_600
FORMS = {
    "ISO stamps": {},
    "ISO stamps, Windows line ends": {"lineterminator": "\r\n"},
    "ISO stamps with an offset": {"date_format": "%Y-%m-%dT%H:%M:%S-07:00"},
    "German spreadsheet": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
}


def log(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    sun = np.maximum(-np.cos(2 * np.pi * np.arange(rows) / 1440), 0) * random.uniform(0.3, 1, rows)
    columns = {
        "irradiance": 1000 * sun,
        "module_temperature": 10 + 30 * sun + random.normal(size=rows),
        "dc_voltage": 380 - 30 * sun + random.normal(size=rows),
        "dc_current": 9 * sun,
    }
    index = pd.date_range("2023-01-01", periods=rows, freq="min", name="time")
    return pd.DataFrame(columns, index).round(3)


def seconds(*tasks: Callable[[], object]) -> list[float]:
    """Each task's least CPU time of five. They take turns, so that other load hits all alike."""
    taken = np.empty((5, len(tasks)))
    for attempt, index in np.ndindex(taken.shape):
        start = time.process_time()
        tasks[index]()
        taken[attempt, index] = time.process_time() - start
    return taken.min(axis=0).tolist()


def refuse(path: Path) -> None:
    with suppress(InputError):
        read_series(path)
        raise AssertionError("The file was not refused.")


def main() -> int:
    met = True
    with tempfile.TemporaryDirectory() as folder:
        year, tenth, huge = (Path(folder, name) for name in ("year.csv", "tenth.csv", "huge.csv"))
        for name, form in FORMS.items():
            log(YEAR).to_csv(year, **form)
            log(YEAR // 10).to_csv(tenth, **form)
            assert len(read_series(year).time) == YEAR
            told = form if "sep" in form else {}
            peer, whole, part = seconds(
                partial(pd.read_csv, year, parse_dates=["time"], **told),
                partial(read_series, year),
                partial(read_series, tenth),
            )
            print(
                f"{name}: a year in {whole:.2f} s, {whole / peer:.2f} times pandas' {peer:.2f} s, "
                f"and {whole / part:.1f} times a tenth of the rows"
            )
            met &= whole <= 3 * peer and whole <= 13 * part
        with huge.open("wb") as file:
            file.truncate(MAX_BYTES + 1)
        (refusal,) = seconds(partial(refuse, huge))
        print(f"Beyond {MAX_BYTES / 1e6:.0f} MB: refused in {1e3 * refusal:.2f} ms")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
