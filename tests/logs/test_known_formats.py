"""Each file in formats/ holds a small file of one format, and how it must be read.

The values are invented, and the expected means are worked out by hand from them.
"""

import re
import tomllib
from pathlib import Path

import pvlib
import pytest

from pvemu.errors import InputError
from pvemu.inputs.series import as_series
from pvemu.inputs.timeseries.known_formats import KNOWN_FORMATS

CASES = {
    path.stem: tomllib.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).with_name("formats").glob("*.toml"))
}
TABLES = [key for key, case in CASES.items() if case["name"].endswith(".csv")]


def check(series, case):
    found = series.summary()
    assert [found[key] for key in ("format", "start", "stamp")] == [
        case[key] for key in ("format", "start", "stamp")
    ]
    assert [found["latitude"], found["longitude"]] == case.get("site", [None, None])
    means = {role: one["mean"] for role, one in found["columns"].items()}
    assert means == pytest.approx(case["means"])
    expected = [True] * ("warning" in case)
    assert [case.get("warning", "no warning") in one for one in series.warnings] == expected, (
        series.warnings
    )


@pytest.mark.parametrize("key", CASES)
def test_a_format_is_read_without_options_and_again_with_its_mapping(write, tmp_path, key):
    path = write(CASES[key]["text"], CASES[key]["name"])
    series = as_series(path)
    check(series, CASES[key])
    series.save_mapping(tmp_path / "mapping.toml")
    again = as_series(path, mapping=tmp_path / "mapping.toml")
    assert again.start.tolist() == series.start.tolist()
    for role in series.chosen:
        assert again.values(role) == pytest.approx(series.values(role), nan_ok=True)


@pytest.mark.parametrize("key", TABLES)
def test_a_format_is_still_known_after_a_german_spreadsheet_saved_it(write, key):
    text = CASES[key]["text"]
    rows = [line.split(";" if ";" in text else ",") for line in text.splitlines()]
    rows = [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]
    width = max(map(len, rows))
    saved = "".join(";".join(row + [""] * (width - len(row))) + "\r\n" for row in rows)
    check(as_series(write(saved, CASES[key]["name"], "cp1252")), CASES[key])


def test_every_format_has_a_test_file():
    elsewhere = {"EPW", "NSRDB", "PVGIS", "PVsyst", "TOA5", "untitled profile"}
    tested = {case["format"] for case in CASES.values()}
    assert tested | elsewhere == {one.name for one in KNOWN_FORMATS}


def test_a_tmy2_year_agrees_with_pvlib_and_has_no_gap(write):
    lines = (Path(pvlib.__file__).parent / "data" / "12839.tm2").read_text().splitlines()
    path = write([lines[0], *lines[1400:1450]], "miami.tm2")
    series, frame = as_series(path), pvlib.iotools.read_tmy2(path)[0]
    assert series.values("ghi").tolist() == frame["GHI"].tolist()
    assert series.values("air_temperature") == pytest.approx(frame["DryBulb"].to_numpy() / 10)
    assert series.warnings == ()


def test_a_damaged_fixed_layout_is_refused_by_name(write):
    with pytest.raises(InputError, match="begins like a SURFRAD file"):
        as_series(write(CASES["surfrad"]["text"].replace(" 2020 100", " year day")))
