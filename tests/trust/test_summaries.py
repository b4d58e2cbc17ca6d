"""Each figure of a summary can be recomputed from those beside it."""

import re

import numpy as np
import pytest
from benches import steady, write_bench, write_profile

import pvemu
from pvemu.cli.playing import show_summary
from pvemu.programmes.weather import weather_programme
from pvemu.workflows.mppt_test import programme_for_test

# Twelve modules of 8.68 A at 31.2 V.
WATTS = 12 * 8.68 * 31.2


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Night until 20 s. Both inputs are at their limit from 200 s, and one starts 60 s late."""
    folder = tmp_path_factory.mktemp("parts")
    channels = {
        "east": {"simulator": {"start_delay": 60.0}},
        "west": {"simulator": {"faults": ["dropout@120+30"]}},
    }
    bench = write_bench(folder, inverter={"p_dc_rated": 2000.0}, channels=channels)
    rows = [(0, 0), (19.9, 0), (20, 400), (199.9, 400), (200, 1000), (260, 1000)]
    profile = write_profile(folder, [(*row, 25) for row in rows])
    with pytest.MonkeyPatch.context() as patch:
        # So that a stop spans two pieces of the file.
        patch.setattr("pvemu.record.layout.CHUNK", 500)
        yield pvemu.run(bench, profile, folder / "run.h5", fast=True)


def test_a_slow_start_and_a_stop_are_no_bad_tracking(run):
    east, west = run.summary()["channels"].values()
    assert (east["start_up_s"], east["outage_s"]) == (pytest.approx(61, abs=2), 0)
    assert (west["start_up_s"], west["outage_s"]) == pytest.approx((2, 31), abs=1.5)
    assert east["start_up_loss_wh"] == pytest.approx(0.4 * WATTS * 61 / 3600, rel=0.05)
    assert 99.5 < east["mppt_efficiency_pct"] < 100


def test_the_parts_add_up_and_time_at_the_limit_counts_once(run):
    found = run.summary()
    for own in (found, *found["channels"].values()):
        for key in ("dc_energy_wh", "available_energy_wh"):
            assert sum(one[key] for one in own["parts"].values()) == pytest.approx(own[key])
        ratio = own["scored_dc_energy_wh"] / own["scored_available_energy_wh"]
        assert own["mppt_efficiency_pct"] == pytest.approx(100 * ratio)
        assert own["power_limit_s"] == pytest.approx(60, abs=1)
    assert found["power_limit_loss_wh"] == pytest.approx(2 * (WATTS - 2000) / 60, rel=0.03)
    parts = found["channels"]["east"]["parts"]
    assert sum(one["time_s"] for one in parts.values()) == pytest.approx(260, abs=0.2)
    assert parts["unscored"]["time_s"] == pytest.approx(20, abs=0.2)


def test_the_consoles_efficiency_is_the_ratio_of_the_energies_beside_it(run, capsys):
    show_summary(run)
    text = capsys.readouterr().out
    lines = re.findall(r"([\d.]+) Wh +([\d.]+) Wh +([\d.]+) %", text)
    drawn, available, efficiency = np.array(lines, float).T
    assert len(lines) == 3 and efficiency == pytest.approx(100 * drawn / available, abs=0.015)
    assert all(words in text for words in ("Start-up", "At the power limit", "Whole run"))


def test_a_measured_curve_warns_that_it_ignores_the_weather(tmp_path, cli):
    volts = np.linspace(0, 38, 40)
    points = "".join(f"{v},{9 * (1 - np.exp((v - 38) / 2))}\n" for v in volts)
    (tmp_path / "iv.csv").write_text(f"voltage,current\n{points}")
    bench = write_bench(tmp_path, module=None)
    bench.write_text(f'{bench.read_text()}\n[module]\ncurve = "iv.csv"\n')
    with pytest.warns(pvemu.InputWarning, match="irradiance and the temperature do not change"):
        assert weather_programme(bench, steady(tmp_path, 10)).warnings
    (tmp_path / "own.toml").write_text("[[step]]\nirradiance = 600\nhold = 20\n")
    with pytest.warns(pvemu.InputWarning, match="measured curve"):
        programme_for_test(tmp_path / "own.toml", bench)
    assert "measured curve" in cli("curve", bench, "--irradiance", 300).err
