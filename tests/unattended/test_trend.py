import html
import json
import shutil

import h5py
import pytest
from benches import write_bench
from watchers import HOSTILE, SEQUENCE

import pvemu


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trend")
    (folder / "two.toml").write_text(SEQUENCE)
    return pvemu.run_test(folder / "two.toml", write_bench(folder), folder / "run.h5", fast=True)


@pytest.fixture
def build(first, tmp_path):
    """A copy of the run with a known efficiency. Names fall as the start times rise."""
    made = []

    def make(firmware, efficiency, status="completed", **setup):
        made.append(path := shutil.copy(first.path, tmp_path / f"{99 - len(made)}.h5"))
        with h5py.File(path, "r+") as file:
            data, rows = json.loads(file.attrs["setup"]), file["channels/main"]
            data["channels"]["main"]["inverter"] |= {"firmware": firmware, **setup}
            del file.attrs["setup_crc32"]
            file.attrs.update(setup=json.dumps(data), start_time=1e9 + len(made), status=status)
            rows["dc_power"][:] = rows["p_mp"][:] * efficiency / 100
        return path

    return make


def test_a_steady_slide_fails_against_the_best_and_not_the_last(build, cli, tmp_path):
    efficiencies = [99.9, 99.99, 99.87, 99.76, 99.64]
    runs = sorted(build(f"1.{k}", one) for k, one in enumerate(efficiencies))
    done = cli("trend", *runs, "--max-drop", 0.3, "--json")
    (test,) = done.json()["tests"]
    assert (done.status, done.json()["passed"]) == (3, False)
    assert [one["firmware"] for one in test["runs"]] == ["1.0", "1.1", "1.2", "1.3", "1.4"]
    assert test["figures"][0]["values"] == pytest.approx(efficiencies)
    assert "0.350 points below build 1.1" in done.json()["verdict"]
    assert cli("trend", tmp_path / "*.h5", "--max-drop", 0.35).status == 0
    assert cli("trend", tmp_path).status == 0


def test_a_run_that_cannot_be_compared_is_flagged_and_is_never_the_best(build, cli, tmp_path):
    build("other", 100, p_dc_rated=5000)
    build("cut", 100, "stopped")
    build(HOSTILE, 99.5)
    build("$x$", 99.45)
    done = cli("trend", tmp_path, "--max-drop", 0.1, "-o", tmp_path / "trend.html")
    assert done.status == 0 and done.err.count("is not compared") == 2
    assert "p_dc_rated = 5000" in done.err and "its status is stopped" in done.err
    page = (tmp_path / "trend.html").read_text(encoding="utf-8")
    assert "<script>" not in page and HOSTILE in html.unescape(page) and "<img" in page


@pytest.mark.parametrize("newest", [{"status": "failed"}, {"p_dc_rated": 5000}, None])
def test_there_is_no_verdict_on_a_newest_run_that_cannot_be_compared(build, cli, day, newest):
    runs = [build("1", 99.9), build("2", 99.9)]
    runs.append(build("3", 99.9, **newest) if newest else day.run.path)
    done = cli("trend", *runs, "--max-drop", 0.1, "--json")
    assert (done.status, done.json()["passed"]) == (1, None)


@pytest.mark.parametrize("limit", [-1, "nan"])
def test_a_bad_largest_drop_is_refused(first, cli, limit):
    assert cli("trend", first.path, "--max-drop", limit).status == 2
