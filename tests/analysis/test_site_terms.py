import numpy as np
import pandas as pd
import pytest
from analysis import made_up_site as site

import pvemu
from pvemu.inputs.bench import parse_bench
from pvemu.inputs.series import bench_series
from pvemu.programmes.conditions import weather_conditions
from pvemu.workflows import demo

COCOA = demo.LOG.with_name("cocoa_2016-04.csv")


def played_light(bench, path):
    return weather_conditions(bench_series(bench, path), bench.channels["main"], bench.site)[0]


def power_error(result, period="score"):
    return result.score(period, calibrated=True).dc_power.nrmse_pct


@pytest.fixture(scope="module")
def sky():
    return site.weather()


@pytest.fixture(scope="module")
def shaded(sky, tmp_path_factory):
    """A calibration on eight days behind a tree."""
    folder = tmp_path_factory.mktemp("shaded")
    site.logged(sky, site.behind_a_tree(sky)).to_csv(folder / "log.csv")
    return pvemu.calibrate(
        site.BENCH, folder / "log.csv", folder / "new.toml", report=folder / "report.html"
    )


def test_the_written_bench_plays_the_shade_on_later_days(shaded, save):
    later = site.weather(4, "2016-04-09")
    bench = pvemu.load_bench(shaded.bench.path)
    light = played_light(bench, save(later[["irradiance", "cell_temperature"]]))
    truth = site.behind_a_tree(later)
    assert np.std(light - truth) < 0.3 * np.std(later["irradiance"] - truth)
    assert bench.channels["main"].array.current_factor == pytest.approx(1, abs=0.02)
    page = shaded.bench.path.with_name("report.html").read_text()
    assert "2016-04-01 to 2016-04-08, and holds for that season only" in page


def test_another_season_is_warned_of_and_gets_no_shade(shaded, save):
    winter = site.weather(1, "2016-12-21")
    with pytest.warns(pvemu.InputWarning, match="holds for that season"):
        light = played_light(shaded.bench, save(winter[["irradiance", "cell_temperature"]]))
    assert light == pytest.approx(winter["irradiance"].to_numpy(), rel=0.03)


def test_a_profile_without_dates_still_plays(shaded, save):
    ramp = pd.DataFrame({"irradiance": [1000, 1000], "cell_temperature": 25}, [0, 60])
    with pytest.warns(pvemu.InputWarning, match="without the sun map"):
        assert played_light(shaded.bench, save(ramp.rename_axis("time"))).tolist() == [1000, 1000]


def test_compare_keeps_the_rows_that_learnt_shade_darkens(shaded, sky, tmp_path):
    period = {"start": "2016-04-02T16:45", "end": "2016-04-02T17:45"}
    quickly = {"fast": True, "update_rate": 0.1, "sample_rate": 0.1}
    run = pvemu.run(shaded.bench, shaded.log.path, tmp_path / "run.h5", **period, **quickly)
    result = pvemu.compare(run, shaded.log.path, min_irradiance=150, report=tmp_path / "page.html")
    sensor = sky["irradiance"].loc[period["start"] : period["end"]]
    assert (
        result.samples == (sensor >= 150).sum() > (result.channels["main"].irradiance >= 150).sum()
    )
    assert result.dc_power.nrmse_pct < 5
    assert [one.kind for one in result.episodes] == ["shade"]
    assert "holds for that season" in (tmp_path / "page.html").read_text()


def test_two_days_teach_nothing_and_replace_what_was_learnt(shaded, tmp_path):
    result = pvemu.calibrate(shaded.bench, shaded.log.path, tmp_path / "new.toml", end="2016-04-02")
    assert result.bench.channels["main"].array.learnt is None
    assert "no evidence for [array.learnt]" in " ".join(result.warnings)


def test_differences_that_do_not_recur_are_not_learnt(sky, save, tmp_path):
    by_hour = np.repeat(np.random.default_rng(0).normal(1, 0.04, len(sky) // 4), 4)
    log = save(site.logged(sky, sky["irradiance"] * by_hour))
    result = pvemu.calibrate(site.BENCH, log, tmp_path / "new.toml")
    assert result.summary()["learnt"] is None
    assert power_error(result) > power_error(result, "fit")


def test_without_a_site_only_the_weak_light_is_learnt(sky, save, tmp_path):
    bench = parse_bench(site.BENCH.read_text().replace("latitude", "# latitude"))
    log = site.logged(sky, sky["irradiance"] * (sky["irradiance"].clip(1) / 1000) ** 0.05)
    result = pvemu.calibrate(bench, save(log), tmp_path / "new.toml", end="2016-04-05")
    learnt = result.bench.channels["main"].array.learnt
    assert learnt.terms == ("weak_light_factor",)
    assert learnt.weak_light_factor == pytest.approx(0.2**0.05, abs=0.025)
    assert "Give latitude and longitude" in " ".join(result.warnings)


@pytest.mark.parametrize(
    "channels",
    [
        "[channels.east]\n[channels.west]\n",
        "[channels]\neast = { array = { strings = 1 } }\nwest = {}\n",
        "[array.learnt]\nweak_light_factor = 0.5\n[channels.east]\n[channels.west]\n",
    ],
)
def test_each_channel_learns_its_own_light(sky, save, tmp_path, channels):
    log = site.logged(sky, site.behind_a_tree(sky))
    log[["U2", "I2"]] = site.logged(sky)[["dc_voltage", "dc_current"]]
    columns = {"west.dc_voltage": "dc_voltage", "west.dc_current": "dc_current"}
    columns |= {"east.dc_voltage": "U2", "east.dc_current": "I2"}
    bench = parse_bench(site.BENCH.read_text() + channels)
    result = pvemu.calibrate(
        bench, save(log), tmp_path / "new.toml", columns=columns, end="2016-04-06"
    )
    east, west = (one.array.learnt for one in result.bench.channels.values())
    assert np.min(west.sun_map) < 0.7
    assert east is None or min(east.weak_light_factor, np.min(east.sun_map or 1)) > 0.95
    assert {one.channel for one in result.episodes} == {"west"}


def test_a_window_that_the_field_inverter_did_not_have_is_ignored(sky, save, tmp_path):
    bench = parse_bench(site.BENCH.read_text().replace("= 175.0", "= 400.0"))
    result = pvemu.calibrate(bench, save(site.logged(sky)), tmp_path / "new.toml", end="2016-04-02")
    assert "beyond v_mpp_min = 400 V" in " ".join(result.warnings) and power_error(result) < 1.5


def test_at_cocoa_the_site_terms_beat_three_losses_on_the_same_rows(tmp_path):
    result = pvemu.calibrate(site.BENCH, COCOA, tmp_path / "new.toml", end="2016-04-11T00:00")
    # Release 1.0.0 had an error of 2.04 % in these 108 rows.
    assert result.score("score", calibrated=True).samples == 108
    assert power_error(result) <= 0.85 * 2.04


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("declinations = [0, 8]\nhour_angles = [0, 5]\nsun_map = [[1, 1], [1]]", "give 2 rows"),
        ("declinations = [8, 0]\nhour_angles = [0, 5]\nsun_map = [[1, 1], [1, 1]]", "rising order"),
        ("overcast_factor = 9", "overcast_factor"),
    ],
)
def test_a_damaged_table_is_refused(table, message):
    with pytest.raises(pvemu.InputError, match=message):
        parse_bench(f"{site.BENCH.read_text()}[array.learnt]\n{table}")
