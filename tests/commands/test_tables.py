"""`pvemu tables`: files for the sources that no driver serves."""

import h5py
import numpy as np
import pandas as pd
import pytest
import trial_bench
from benches import SHEET, steady, write_bench, write_profile

import pvemu

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
V_MP, I_MP, V_OC = 12 * SHEET["v_mp"], SHEET["i_mp"], 12 * SHEET["v_oc"]
LOW_DEVICE = {"inverter.v_dc_max": 400, "inverter.v_mpp_max": 390}


def read(path):
    with h5py.File(path) as file:
        return {key: one[:] for key, one in file["channels/main"].items()}


def test_a_profile_is_resampled_in_time(tmp_path):
    profile = write_profile(tmp_path, [(0, 0, 25), (7, 700, 25), (10, 1000, 25)])
    made = pvemu.tables(write_bench(tmp_path), profile, tmp_path / "t.h5", interval=0.5)
    data = read(tmp_path / "t.h5")
    assert made.count == 21 and data["profile_time"] == pytest.approx(np.arange(21) / 2)
    assert data["current"][:, 0] == pytest.approx(np.linspace(0, SHEET["i_sc"], 21), abs=0.02)


@pytest.mark.parametrize(("options", "top"), [({"even": True}, V_OC), ({"even_to": 600}, 600)])
def test_even_voltages_lie_on_the_models_curve(tmp_path, options, top):
    profile = write_profile(tmp_path, [(0, 1000, 25), (1, 0, 25)])
    pvemu.tables(write_bench(tmp_path), profile, tmp_path / "t.h5", points=301, **options)
    data = read(tmp_path / "t.h5")
    volts, amperes = data["voltage"][0], data["current"][0]
    assert volts == pytest.approx(np.linspace(0, top, 301), rel=1e-4)
    expected = SHEET["i_sc"], I_MP, 0
    assert np.interp([0, V_MP, top], volts, amperes) == pytest.approx(expected, abs=2e-3)
    assert not data["current"][1].any()


def test_shade_counts_when_it_keeps_the_tables_within_the_limits(tmp_path):
    shade = {"patch": [{"light": 0.4, "modules": "1-6"}]}
    bench = write_bench(tmp_path, limits={"max_power": 2000.0}, shade=shade)
    pvemu.tables(bench, steady(tmp_path, 1, 1000), tmp_path / "t.h5")
    data = read(tmp_path / "t.h5")
    assert 1000 < (data["voltage"] * data["current"]).max() < 2000


def test_too_few_even_points_are_a_warning(tmp_path):
    with pytest.warns(pvemu.InputWarning, match="below the model's"):
        pvemu.tables(
            write_bench(tmp_path), steady(tmp_path, 1), tmp_path / "t.h5", points=8, even=True
        )


def test_a_standard_test_has_its_levels_and_says_which_tables_are_scored(cli, tmp_path):
    choices = "--rows", "1-8", "--voltage", 380, "--max-hold", 4, "--settle", 2, "--points", 64
    out = tmp_path / "t.csv"
    result = cli("tables", write_bench(tmp_path), "en50530-static", "-o", out, *choices, "--json")
    rows = pd.read_csv(out).eval("power = voltage * current")
    assert result.json()["tables"] == rows["sample"].nunique() == result.json()["duration_s"]
    scored = rows[rows.scored == 1].groupby("row")
    assert list(scored["sample"].nunique()) == [4] * 8
    levels = np.array([5, 10, 20, 25, 30, 50, 75, 100]) / 100 * 4000
    assert scored.power.max().to_numpy() == pytest.approx(levels, rel=2e-3)


def test_a_sequence_file_is_written_with_its_ramps(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        "[[step]]\nirradiance = 200\nhold = 1\n"
        "[[step]]\nirradiance = 400\nramp = 2\n[[step]]\nhold = 1\n"
    )
    bench, out = write_bench(tmp_path), tmp_path / "t.h5"
    assert cli("tables", bench, tmp_path / "s.toml", "-o", out).status == 0
    data = read(out)
    assert np.diff(data["profile_time"]) == pytest.approx(0.1)
    assert data["irradiance"][-40:] == pytest.approx(np.interp(range(40), [10, 30], [200, 400]))
    assert pvemu.tables(bench, tmp_path / "s.toml", tmp_path / "PV_DAY_UI_s.csv").interval == 0.5


def test_a_day_trend_has_the_models_peak_in_eas_form(cli, tmp_path):
    profile = write_profile(tmp_path, [(0, 1000, 25), (4, 1000, 25), (5, 0, 25), (6.7, 0, 25)])
    out = tmp_path / "PV_DAY_UI_noon.csv"
    result = cli("tables", write_bench(tmp_path), profile, "-o", out)
    rows = pd.read_csv(out, sep=";", decimal=",", header=None).to_numpy()
    assert rows[0] == pytest.approx([1, V_MP, I_MP, 1000], rel=3e-3)
    assert rows[0, 1] * rows[0, 2] == pytest.approx(V_MP * I_MP, rel=1e-3)
    assert list(rows[-1]) == [7, 0, 0, 700] and "DAY U/I" in result.out


def test_a_day_trend_of_weather_in_the_us_form_has_a_file_for_each_input(tmp_path):
    bench = trial_bench.write_bench(tmp_path / "b.toml", *[trial_bench.channel("ea-psi")] * 2)
    profile = write_profile(tmp_path, [(0, 200, 20), (4, 600, 30)])
    made = pvemu.tables(bench, profile, tmp_path / "PV_DAY_ET_a.csv", interval=2, separator="comma")
    assert [one.name for one in made.paths] == ["PV_DAY_ET_a_in1.csv", "PV_DAY_ET_a_in2.csv"]
    assert made.paths[1].read_bytes() == b"1,300,22.5,2000\r\n2,500,27.5,2000\r\n"


@pytest.mark.parametrize(
    ("played", "name", "options", "message"),
    [
        ("en50530-dynamc", "t.h5", {}, "en50530-dynamic"),
        ("en50530-static", "t.h5", {"start": "10:00"}, "not for a test"),
        (None, "t.h5", {"rows": "1"}, "not for weather"),
        (None, "t.h5", {"even_to": 400}, "above --even-to"),
        (None, "t.h5", {"even_to": 601}, "601 is above max_voltage = 600 V and v_dc_max = 600 V"),
        (None, "t.h5", {"set": {"array.modules_per_string": 23}}, "885.5 V, above max_voltage"),
        (None, "t.csv", {"set": LOW_DEVICE}, "462 V, above v_dc_max = 400 V"),
        (None, "t.csv", {"set": LOW_DEVICE, "even": True}, "462 V, above v_dc_max = 400 V"),
        (None, "PV_DAY_UI_a.csv", {"set": LOW_DEVICE}, "v_dc_max = 400 V"),
        (None, "PV_DAY_ET_a.csv", {"set": LOW_DEVICE}, "v_dc_max = 400 V"),
        (None, "t.h5", {"set": {"source.rated_power": 3000}}, "power rating of 3000 W"),
        (
            None,
            "t.h5",
            {"set": {"limits.max_current": 5, "source.current_scale": 0.5}},
            "no current_scale, the short-circuit current is 9.15 A",
        ),
        ("clipping", "t.h5", {}, "max_current = 15 A"),
        (None, "t.h5", {"points": 0}, "3 to 100000"),
        ("en50530-dynamic", "t.h5", {"interval": 0.001}, "longer --interval"),
        (None, "t.h5", {"format": "ea-day-trend"}, "must end in"),
        (None, "PV_DAY_UI_a.csv", {"interval": 0.1}, "from 0.5 to 1800 s"),
        (None, "PV_DAY_UI_a.csv", {"even": True}, "has none"),
        # The model's Voc is 462 V, and that of EA's shape 469 V.
        (None, "PV_DAY_UI_a.csv", {"set": {"limits.max_voltage": 465}}, "max_voltage = 465"),
        (None, "PV_DAY_ET_a.csv", {"set": {"limits.max_voltage": 465}}, "max_voltage = 465"),
        ("shading", "PV_DAY_UI_a.csv", {}, "cannot show shade"),
        ("en50530-static", "PV_DAY_ET_a.csv", {}, "cannot change the array"),
    ],
)
def test_what_a_file_cannot_hold_is_refused_and_nothing_is_left(
    tmp_path, played, name, options, message
):
    bench, profile = write_bench(tmp_path), steady(tmp_path, 5, 1000)
    with pytest.raises(pvemu.InputError, match=message):
        pvemu.tables(bench, played or profile, tmp_path / name, **options)
    assert {*tmp_path.iterdir()} == {bench, profile}
