"""One short use of each dependency but Qt. `.ci/run` also runs it on the oldest versions."""

import shutil
from importlib.resources import files

import openpyxl
import pytest
from benches import steady, write_bench

import pvemu

METERS = {
    "grid": {"driver": "yokogawa-wt", "resource": "sim", "ac_element": 2, "dc_element": 1},
    "inverter": {"driver": "sunspec", "resource": "sim"},
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_command_line_has_help_and_refuses_a_wrong_flag(cli):
    assert "compare" in cli("--help").out and "--update-rate" in cli("run", "--help").out
    assert "The bench file." in cli("check", "--help").out
    assert cli("run", "--no-such-flag").status == cli("run").status == 2


def test_a_field_hour_is_replayed_compared_and_reported(cli, tmp_path):
    shutil.copy(files("pvemu.field_data") / "sandia_bench.toml", "bench.toml")
    log = files("pvemu.field_data") / "sandia_2015-11-11.dat"
    hour = "--start", "11:00", "--end", "12:00", "--speed", 30, "--set", "inverter.firmware=1.3"
    assert cli("run", "bench.toml", log, "-o", "run.h5", "--fast", *hour).status == 0
    compared = cli("compare", "run.h5", log, "--report", "report.html", "--json").json()
    assert abs(compared["energy_error_pct"]) < 10
    assert "nRMSE" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert cli("curve", "bench.toml", "-o", "curve.png").status == 0


def test_a_run_in_real_time_reads_a_source_and_its_meters_over_sockets(tmp_path):
    bench = write_bench(tmp_path, meters=METERS)
    run = pvemu.run(bench, steady(tmp_path, 4), "run.h5")
    assert run.status == "completed" and run.samples()["dc_voltage"].max() > 300
    assert len(run.meter_samples("grid")) > 0


def test_a_workbook_and_text_in_a_code_page_are_read(tmp_path):
    rows = [("time", "irradiance", "Modultemperatur [°C]"), (0, 200, 25), (60, 800, 35)]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("day.xlsx")
    (tmp_path / "day.csv").write_text("\n".join(";".join(map(str, r)) for r in rows), "cp1252")
    for name in ("day.xlsx", "day.csv"):
        assert list(pvemu.read_series(name).values("module_temperature")) == [25, 35]


def test_a_required_key_is_required(tmp_path):
    with pytest.raises(pvemu.InputError, match="light is missing"):
        pvemu.load_bench(write_bench(tmp_path, shade={"patch": [{"modules": 1}]}))
