import base64
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import pvemu
from pvemu.programmes.programme import Row, Segment
from pvemu.scoring.dropouts import DropoutFinder, dropouts_of, together

FULL = {"irradiance": 800.0, "p_mp": 600.0, "v_mp": 95.0, "segment": 0, "curve_current": 6.0}
RUNS, STOPS = {"dc_power": 595.0}, {"dc_power": 2.0}


def samples(*stretches):
    """One a second, from (seconds, values)."""
    rows = [FULL | values for seconds, values in stretches for _ in range(seconds)]
    return [one | {"bench_time": float(k), "profile_time": float(k)} for k, one in enumerate(rows)]


def found(run, rows, programme=None):
    finder = DropoutFinder(run.setup, programme or run.programme, "east")
    for row in rows:
        finder.take_one(row)
    return [(one.start, one.restart) for one in finder.found]


def test_each_stop_and_restart_is_logged_when_the_simulator_made_it(day):
    for name in ("east", "west"):
        times = [(one.start, one.restart) for one in dropouts_of(day.run, name)]
        assert np.array(times) == pytest.approx(np.array([(10, 16), (30, 34)]), abs=1.6)
        kinds = [one.kind for one in day.run.events() if one.channel == name]
        assert [one for one in kinds if one in ("dropout", "restart")] == ["dropout", "restart"] * 2


def test_inputs_that_stop_together_count_once_and_dusk_not_at_all(day):
    summary = day.run.summary()
    assert (summary["status"], summary["dropouts"]) == ("completed", 2)
    assert [one["dropouts"] for one in summary["channels"].values()] == [2, 2]
    assert day.run.samples("east").query("60 < bench_time < 70").dc_power.max() < 1
    assert together([(5, "a"), (5.5, "b"), (6, "a"), (90, "b")], 1) == [["a", "b"], ["a"], ["b"]]


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(5, RUNS), (9, STOPS)], [(5, None)]),
        ([(5, RUNS), (4, STOPS), (1, RUNS), (4, STOPS), (3, RUNS)], [(5, 14)]),
        ([(5, RUNS), (3, {"dc_power": 45.0}), (3, STOPS)], [(8, None)]),
        ([(5, RUNS), (5, STOPS | {"segment": -1})], [(5, None)]),
        ([(9, STOPS), (5, RUNS)], []),
        ([(1, RUNS), (9, STOPS)], []),
        ([(5, RUNS), (1, STOPS), (5, RUNS)], []),
        ([(5, RUNS), (1, STOPS | {"irradiance": 20.0}), (9, STOPS)], []),
        ([(5, RUNS), (9, STOPS | {"p_mp": 50.0})], []),
        ([(5, RUNS), (9, STOPS | {"v_mp": 60.0})], []),
        ([(5, RUNS | {"v_mp": 46.0}), (9, STOPS | {"v_mp": 44.0})], []),
        ([(5, RUNS), (2, STOPS | {"segment": -1, "curve_current": np.nan}), (9, STOPS)], []),
        ([(5, RUNS), (9, {"dc_power": 900.0, "p_mp": 30_000.0})], []),
    ],
    ids=[
        *("for good", "a failed start", "by degrees", "in a pause", "start delay", "link charge"),
        *("sweep", "cloud", "deep shade", "voltage step", "below the window", "off", "clipping"),
    ],
)
def test_what_counts_as_a_dropout(day, stretches, expected):
    assert found(day.run, samples(*stretches)) == expected


def test_a_row_that_looks_for_the_stop_voltage_has_none(day):
    programme = day.run.programme
    test = replace(programme.test, rows=(Row(1, "", "falling", measure="stop-voltage"),))
    programme = replace(programme, test=test, segments=(Segment("", 0, 12, row="1"),))
    rows = samples((5, RUNS), (9, STOPS), (5, RUNS), (3, STOPS))
    assert found(day.run, rows, programme) == [(19, None)]


def test_the_file_and_the_live_watch_agree(day):
    random = np.random.default_rng(19)
    kinds = [RUNS, RUNS, STOPS, STOPS, {"dc_power": 45.0}, STOPS | {"p_mp": np.nan}]
    kinds += [RUNS | {"v_mp": 70.0}, STOPS | {"irradiance": 0.0}]
    rows = samples(*((random.integers(1, 5), kinds[random.integers(8)]) for _ in range(400)))
    finder = DropoutFinder(day.run.setup, day.run.programme, "east")
    for first, end in pairwise(range(0, len(rows) + 37, 37)):
        finder.take({key: np.array([one[key] for one in rows[first:end]]) for key in rows[0]})
    assert [(one.start, one.restart) for one in finder.found] == found(day.run, rows)
    assert len(finder.found) > 10


def test_the_report_says_so_and_marks_them(day, tmp_path):
    page = pvemu.report(day.run, tmp_path / "run.html").read_text(encoding="utf-8")
    assert "Drop-outs of the inverter in good light: 2." in page
    pictures = map(base64.b64decode, re.findall(r"svg\+xml;base64,([^\"]+)", page))
    assert sum(b"<!-- Drop-out -->" in one for one in pictures) == 2
