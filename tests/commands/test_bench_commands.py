import csv
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import trial_bench
from benches import PVEMU, SHEET, command, read_record, steady, write_bench, write_profile

import pvemu
from pvemu.cli import sim
from pvemu.drivers import Link, LinkSettings, driver_names
from pvemu.sim_backend import Simulator
from pvemu.sim_backend.dialects import DIALECTS
from pvemu.sim_backend.faults import KINDS


def test_help_loads_no_heavy_library():
    heavy = "numpy", "pandas", "pvlib", "PySide6", "matplotlib", "h5py"
    code = f"import sys, pvemu.cli.main; print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
    assert "compare" in command("--help").stdout


def test_the_worker_loads_no_slow_library():
    slow = "pandas", "pvlib", "scipy"
    code = f"import sys, pvemu.engine.worker.main; print([m for m in {slow} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_public_name_exists():
    assert all(getattr(pvemu, name) for name in pvemu.__all__)


def test_the_bench_from_init_runs_and_exports(cli, tmp_path):
    bench, output = tmp_path / "bench.toml", tmp_path / "run.h5"
    assert cli("init", bench).status == 0 and cli("init", bench).status == 2
    summary = cli("run", bench, steady(tmp_path, 60), "-o", output, "--fast", "--json").json()
    assert (summary["status"], summary["duration_s"]) == ("completed", 60)
    assert cli("export", output, "-o", tmp_path / "run.csv").status == 0
    exported = pd.read_csv(tmp_path / "run.csv")
    pd.testing.assert_frame_equal(exported, pvemu.open_run(output).samples(), check_dtype=False)
    assert summary["channels"]["main"]["dc_energy_wh"] == pytest.approx(
        (exported.dc_power * exported.interval).sum() / 3600
    )


def test_a_note_is_no_formula_in_the_exported_events(cli, tmp_path):
    with pvemu.connect(write_bench(tmp_path), tmp_path / "run.h5", duration=60) as bench:
        bench.mark("=1+1")
    cli("export", tmp_path / "run.h5", "-o", tmp_path / "events.csv", "--events")
    with (tmp_path / "events.csv").open(encoding="utf-8-sig") as file:
        assert [row["text"] for row in csv.DictReader(file) if row["kind"] == "mark"] == ["'=1+1"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"array": {"string": 2}}, "unknown key array.string. Did you mean strings?"),
        ({"array": {"strings": "2"}}, "without quotes"),
        ({"module": {"i_mp": 9.15}}, "Imp must be below Isc"),
        ({"source": {"driver": "keysight-pv890"}}, "Did you mean keysight-pv8900?"),
        ({"source": {"output": 2}}, "output is 2"),
        ({"source": {"options": {"watchdgo": False}}}, "Did you mean watchdog?"),
        ({"simulator": {"faults": ["fire@3"]}}, "KIND@SECONDS"),
        ({"simulator": {"tracker": "magic"}}, "unknown tracker"),
        ({"module": None}, "no [module]"),
    ],
)
def test_a_mistake_in_the_bench_is_one_message(cli, tmp_path, tables, words):
    result = cli(
        "run", write_bench(tmp_path, **tables), steady(tmp_path, 5), "-o", tmp_path / "run.h5"
    )
    assert result.status == 2 and words in result.err and result.err.count("\n") == 1
    assert not list(tmp_path.glob("*.h5"))


def test_missing_and_foreign_files_are_named(cli, tmp_path):
    bench = write_bench(tmp_path)
    assert (
        "gone.csv does not exist"
        in cli("run", bench, tmp_path / "gone.csv", "-o", tmp_path / "r.h5").err
    )
    assert "not HDF5" in cli("export", bench, "-o", tmp_path / "r.csv").err
    assert "also an input" in cli("run", bench, steady(tmp_path, 5), "-o", bench, "--force").err


def test_curve_gives_the_datasheet_times_the_string(cli, tmp_path):
    result = cli(
        "curve", write_bench(tmp_path), "--json", "--points", 50, "-o", tmp_path / "c.csv"
    ).json()
    for key in ("i_sc", "v_oc", "i_mp", "v_mp"):
        assert result[key] == pytest.approx(SHEET[key] * (12 if key[0] == "v" else 1), rel=1e-4)
    assert len(pd.read_csv(tmp_path / "c.csv")) == 50
    assert cli("curve", write_bench(tmp_path), "-o", tmp_path / "c.png").status == 0
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_a_measured_curve_in_the_bench_is_what_runs(tmp_path):
    (tmp_path / "iv.csv").write_text("voltage,current\n0,8\n14,7.8\n17,4\n30,3.8\n36,0\n")
    module = dict.fromkeys(SHEET) | {"curve": "iv.csv"}
    run = pvemu.run(
        write_bench(tmp_path, module=module), steady(tmp_path, 3), tmp_path / "r.h5", fast=True
    )
    assert np.interp([14 * 12, 30 * 12], *run.curve(0)) == pytest.approx([7.8, 3.8], abs=1e-3)


def test_tables_has_one_for_each_sample_in_both_formats(cli, tmp_path):
    profile = write_profile(tmp_path, [(0, 1000, 25), (7, 0, 25), (10, 500, 40)])
    for name in ("t.h5", "t.csv"):
        assert (
            cli(
                "tables", write_bench(tmp_path), profile, "-o", tmp_path / name, "--points", 20
            ).status
            == 0
        )
    with h5py.File(tmp_path / "t.h5") as file:
        volts = file["channels/main/voltage"][:]
    assert volts.shape == (3, 20) and volts[:2, -1] == pytest.approx([12 * 38.5, 0], rel=1e-4)
    assert pd.read_csv(tmp_path / "t.csv").voltage.to_numpy() == pytest.approx(volts.ravel())


@pytest.mark.parametrize("driver", driver_names())
def test_check_passes_without_switching_on(cli, tmp_path, driver):
    with Simulator(record=tmp_path / "record") as simulator:
        tables = trial_bench.channel(driver, simulator.add_source(driver))
        bench = trial_bench.write_bench(tmp_path / "bench.toml", tables)
        result = cli("check", bench, "-o", tmp_path / "check.txt", "--json")
    assert (result.status, result.json()["status"]) == (0, "passed")
    assert (
        result.json()["advised_update_rate"] > 0
        and "> '*IDN?'" in (tmp_path / "check.txt").read_text()
    )
    assert not read_record(tmp_path / "record", "switch")
    if driver == "ea-psi":
        # Its PV function draws no curve until the output is on.
        assert "FUNC:PHOT:STAN:MPP:VOLT " in (tmp_path / "check.txt").read_text()
    else:
        assert read_record(tmp_path / "record", "curve")


def test_check_refuses_a_live_output_and_fails_on_a_wrong_command(cli, tmp_path):
    with Simulator(record=tmp_path / "record") as simulator:
        source = {"resource": simulator.add_source("keysight-pv8900")}
        wrong = write_bench(tmp_path, source=source | {"options": {"set_ovp": "OVP {value}"}})
        result = cli("check", wrong, "-o", tmp_path / "check.txt")
        assert result.status == 1 and "refused OVP 600" in result.err
        link = Link(LinkSettings(source["resource"]))
        link.open()
        link.query("OUTP ON;OUTP?")
        link.close()
        result = cli("check", write_bench(tmp_path, source=source), "-o", tmp_path / "live.txt")
    assert result.status == 2 and "is on" in result.err
    assert len(read_record(tmp_path / "record", "switch")) == 1


def test_sim_prints_its_resource_first_takes_several_clients_and_logs(tmp_path):
    arguments = ["sim", "keysight-rp7900", "--port", "0", "--log", str(tmp_path / "log")]
    with subprocess.Popen([*PVEMU, *arguments], stdout=subprocess.PIPE, text=True) as process:
        links = [Link(LinkSettings(process.stdout.readline().strip()))]
        links.append(Link(links[0].settings))
        try:
            assert [link.open().simulated for link in links] == [True, True]
        finally:
            process.terminate()
            for link in links:
                link.close()
    assert (tmp_path / "log").read_text() == "*IDN?\n*IDN?\n"


def test_every_driver_has_a_simulator_and_the_help_lists_them_with_the_faults():
    assert set(DIALECTS) == set(driver_names())
    assert all(name in sim._DRIVERS for name in DIALECTS) and all(
        kind in sim._FAULTS for kind in KINDS
    )
