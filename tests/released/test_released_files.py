"""Files that a release wrote. They are never regenerated, and every later version opens them."""

import shutil
from pathlib import Path

import h5py
import pytest

import pvemu

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*")), ids=lambda path: path.name)
def folder(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "stored"))


@pytest.mark.parametrize("name", ["run.h5", "test.h5"])
def test_a_run_opens_whole_with_its_curves_and_makes_its_report(folder, name):
    run = pvemu.open_run(folder / name)
    assert (run.status, run.channels, run.meters) == ("completed", ("east", "west"), ("grid",))
    with h5py.File(folder / name) as file:
        for channel in run.channels:
            stored = {key: values[:].tolist() for key, values in file["channels"][channel].items()}
            assert run.samples(channel)[list(stored)].to_dict("list") == stored
            volts, amperes = run.curve(-1, channel)
            assert (volts * amperes).max() == pytest.approx(stored["p_mp"][-1], rel=1e-4)
        assert (
            run.meter_samples("grid").ac_power.tolist() == file["meters/grid/ac_power"][:].tolist()
        )
        assert len(run.events()) == len(file["events"])
    pvemu.report(run, folder / "report.html")
    assert "62150H-1000S" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["model.toml", "single-diode.json"])
def test_a_model_still_meets_its_datasheet(folder, name):
    key = pvemu.load_model(folder / name).key_points(1000, 25)
    assert (key.i_sc, key.v_oc, key.p_mp) == pytest.approx((9.15, 38.5, 8.68 * 31.2), rel=2e-3)


def test_the_bench_still_runs_and_gives_the_same_energy(folder):
    again = pvemu.run(folder / "bench.toml", folder / "day.csv", folder / "again.h5", fast=True)
    then = pvemu.open_run(folder / "run.h5").summary()
    assert again.summary()["available_energy_wh"] == pytest.approx(
        then["available_energy_wh"], rel=0.01
    )


def test_tables_keep_their_layout(folder, cli):
    new = folder / "new.h5"
    assert (
        cli("tables", folder / "bench.toml", folder / "day.csv", "-o", new, "--points", 16).status
        == 0
    )
    with h5py.File(folder / "tables.h5") as then, h5py.File(new) as now:
        for key, stored in then["channels/west"].items():
            assert now["channels/west"][key].shape == stored.shape
            assert now["channels/west"][key][:].max() == pytest.approx(stored[:].max(), rel=1e-3)
