"""A package from outside brings a driver and its simulator, and runs the conformance kit."""

import shutil
import tomllib
from pathlib import Path

import pytest
from benches import steady, write_bench

import pvemu
from pvemu.conformance import SourceConformance
from pvemu.drivers import ScpiSource, driver_names


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """The plug-in, laid out as pip installs it."""
    folder = shutil.copytree(Path(__file__).parent / "plug_in", tmp_path / "site")
    groups = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"]
    (info := folder / "pvemu_acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: pvemu-acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "".join(f"[{group}]\nacme = {points['acme']}\n" for group, points in groups.items())
    )
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder))
    return folder


class TestAcme(SourceConformance):
    driver = "acme"
    meddling = ("MODE FIX",)

    @pytest.fixture
    def line(self):
        return "tcp"

    def test_the_kit_fails_a_driver_that_ignores_errors(self, start, monkeypatch):
        monkeypatch.setattr(ScpiSource, "send_curve", ScpiSource.errors)
        with pytest.raises(pytest.fail.Exception, match="DID NOT RAISE"):
            self.test_a_rejected_curve_raises_and_the_old_one_runs_on(start)


@pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
def test_a_bench_runs_on_the_plug_ins_simulator(tmp_path):
    assert "acme" in driver_names()
    bench = write_bench(tmp_path, source={"driver": "acme"})
    run = pvemu.run(bench, steady(tmp_path, 20, 1000), tmp_path / "run.h5", fast=True)
    assert run.samples().dc_power.iloc[-1] == pytest.approx(12 * 8.68 * 31.2, rel=0.02)


@pytest.mark.parametrize(
    ("target", "message"),
    [("acme_simulator:Nothing", "cannot be loaded"), ("acme_driver:Acme", "must be a subclass")],
)
def test_a_broken_simulator_is_one_message(tmp_path, site, target, message):
    points = site / "pvemu_acme-1.dist-info" / "entry_points.txt"
    points.write_text(points.read_text().replace("acme_simulator:Acme", target))
    bench = write_bench(tmp_path, source={"driver": "acme"})
    with pytest.raises(pvemu.InputError, match=message):
        pvemu.run(bench, steady(tmp_path, 2), tmp_path / "run.h5", fast=True)
