import json

import numpy as np
import pandas as pd
import pytest
from analysis import made_up_site as site

import pvemu
from pvemu.inputs.bench import parse_bench
from pvemu.workflows import demo

SERF = demo.BENCH.with_name("serf_bench.toml"), demo.LOG.with_name("serf_2022-01.csv")


@pytest.fixture(scope="module")
def sky():
    return site.weather()


@pytest.fixture
def calibrate(save, tmp_path):
    def calibrate(log, **options):
        options = {"end": "2016-04-06"} | options
        return pvemu.calibrate(site.BENCH, save(log), tmp_path / "new.toml", force=True, **options)

    return calibrate


def during(frame, start, end):
    return (frame.index > f"2016-04-{start}-05:00") & (frame.index < f"2016-04-{end}-05:00")


def size_advice(result):
    return [one for one in result.warnings if "[array]" in one]


def test_a_healthy_array_has_no_episodes_even_if_it_has_aged(sky, calibrate):
    assert calibrate(site.logged(sky, 0.8 * sky["irradiance"])).episodes == ()


@pytest.mark.parametrize(
    ("kind", "light", "voltage"),
    [("tracker", 1, 0.3), ("tracker", 1, 1.17), ("outage", 0, 1), ("low_output", 0.6, 1)],
)
def test_an_episode_has_its_times_and_its_lost_energy(sky, calibrate, kind, light, voltage):
    rows = during(sky, "02 10:00", "02 12:00")
    log = site.logged(
        sky, sky["irradiance"] * np.where(rows, light, 1), lambda v: v * np.where(rows, voltage, 1)
    )
    result = calibrate(log)
    (one,) = result.episodes
    assert (one.kind, one.period) == (kind, "2016-04-02 10:00 to 12:00")
    lost = site.watt_hours(site.logged(sky)) - site.watt_hours(log)
    assert one.lost_wh == pytest.approx(lost, rel=0.03)
    assert result.score("fit", calibrated=True, episodes=False).dc_power.nrmse_pct < 1.5


def test_clipping_is_one_episode_a_day(sky, calibrate):
    healthy = site.logged(sky)
    log = healthy.assign(dc_current=np.minimum(healthy["dc_current"], 2400 / healthy["dc_voltage"]))
    episodes = calibrate(log).episodes
    assert [one.kind for one in episodes] == ["clipping"] * 6
    lost = site.watt_hours(healthy) - site.watt_hours(log)
    assert sum(one.lost_wh for one in episodes) == pytest.approx(lost, rel=0.1)


def test_a_limit_on_two_inputs_together_is_clipping(sky, save, tmp_path):
    share = np.interp(sky.index.hour + sky.index.minute / 60, [9, 16], [1, 0.6])
    east, west = (site.logged(sky, sky["irradiance"] * one) for one in (share, 1.6 - share))
    total = sum(one["dc_voltage"] * one["dc_current"] for one in (east, west))
    drawn, log, columns = np.minimum(3900 / total, 1), sky[["cell_temperature"]].copy(), {}
    for name, own, light in (("east", east, share), ("west", west, 1.6 - share)):
        own = own.assign(irradiance=own["irradiance"] * light, dc_current=own["dc_current"] * drawn)
        for role in ("irradiance", "dc_voltage", "dc_current"):
            log[f"{name} {role}"], columns[f"{name}.{role}"] = own[role], f"{name} {role}"
    bench = parse_bench(site.BENCH.read_text() + "[channels.east]\n[channels.west]\n")
    result = pvemu.calibrate(bench, save(log[:192]), tmp_path / "new.toml", columns=columns)
    assert {one.kind for one in result.episodes} == {"clipping"}
    lost = (total * (1 - drawn))[:192].sum() / 4
    assert sum(one.lost_wh for one in result.episodes) == pytest.approx(lost, rel=0.1)


@pytest.mark.parametrize(("air", "words"), [(-8, "snow is likely"), (20, "too warm for snow")])
def test_days_under_a_cover_are_one_episode_and_stay_out_of_the_fit(calibrate, air, words):
    sky = site.weather(air=air)
    log = site.logged(
        sky, sky["irradiance"] * np.where(during(sky, "02 00:00", "06 00:00"), 0.5, 1)
    )
    result = calibrate(log)
    (one,) = result.episodes
    assert (one.kind, one.start[:10], one.end[:10]) == (
        "snow_or_soiling",
        "2016-04-02",
        "2016-04-05",
    )
    assert words in one.detail and not size_advice(result)
    assert result.summary()["current_factor"] == pytest.approx(1, abs=0.02)
    assert calibrate(log, keep=["episodes"]).summary()["current_factor"] < 0.8


def test_a_log_that_is_all_under_snow_is_not_told_to_halve_its_strings(save, tmp_path):
    sky = site.weather(2, air=-8)
    bench = parse_bench(site.BENCH.read_text().replace("strings = 1", "strings = 2"))
    warnings = " ".join(
        pvemu.calibrate(bench, save(site.logged(sky)), tmp_path / "a.toml").warnings
    )
    assert "may be snow" in warnings and "strings = 1" not in warnings


def test_a_dead_array_is_refused_even_with_its_outages_kept(sky, calibrate):
    with pytest.raises(pvemu.InputError, match="gave nothing"):
        calibrate(site.logged(sky).assign(dc_current=0.0), keep=["outages"])


def test_a_fit_to_covered_days_alone_is_warned_of(sky, calibrate):
    log = site.logged(sky, sky["irradiance"] * np.where(sky.index.day <= 2, 0.6, 1))
    assert "gave much less in the fitted" in " ".join(calibrate(log, end="2016-04-02").warnings)


@pytest.mark.parametrize("zone", ["Etc/GMT+5", "Asia/Tokyo"])
def test_shade_is_found_on_each_sunny_day_on_any_clock(sky, calibrate, zone):
    episodes = calibrate(site.logged(sky, site.behind_a_tree(sky)).tz_convert(zone)).episodes
    assert [one.kind for one in episodes] == ["shade"] * 6
    assert {pd.Timestamp(one.start).tz_convert("Etc/GMT+5").hour for one in episodes} == {15}


def test_a_voltage_that_never_moves_is_not_blamed_on_the_string_length(sky, calibrate):
    result = calibrate(site.logged(sky, voltage=lambda v_mp: 0 * v_mp + 280))
    assert "seems not to track" in " ".join(result.warnings) and not size_advice(result)


def test_a_replay_of_covered_hours_is_judged_by_the_rest_of_the_log(played, field, save):
    before = field.shift(-1, "D")
    field["dc_current"] *= 0.5
    result = pvemu.compare(played.run, save(pd.concat([before, field])), stamp="end")
    assert [one.kind for one in result.episodes] == ["snow_or_soiling"]
    assert not size_advice(result)


def test_hourly_weather_from_a_second_file_is_no_stuck_sensor(sky, calibrate, save):
    hourly = sky[["irradiance", "cell_temperature"]].resample("1h").mean().shift(30, "min")
    log = site.logged(sky)[["dc_voltage", "dc_current"]]
    result = calibrate(log, weather=save(hourly, "weather.csv"))
    assert result.summary()["filtered"]["stuck"] == 0 and result.episodes == ()


def test_resting_on_the_mpp_floor_is_no_tracker_fault(sky, save, tmp_path):
    (tmp_path / "bench.toml").write_text(site.BENCH.read_text().replace("= 175.0", "= 375.0"))
    log = save(site.logged(sky, voltage=lambda v_mp: v_mp.clip(lower=375)))
    result = pvemu.calibrate(tmp_path / "bench.toml", log, tmp_path / "new.toml", end="2016-04-02")
    assert result.episodes == ()
    assert result.score("score", calibrated=True).dc_voltage.nrmse_pct < 1
    assert result.score("score", calibrated=True).dc_power.nrmse_pct < 2


def test_the_real_collapse_at_serf_is_named_and_its_options_replay_it(command, tmp_path):
    status, output, _ = command("calibrate", *SERF, "-o", tmp_path / "new.toml", "--json")
    found = json.loads(output)
    assert status == 0 and not [one for one in found["warnings"] if "[array]" in one]
    score = found["score"]
    assert score["without_episodes"]["after"]["dc_power"]["nrmse_pct"] < 4
    assert score["after"]["dc_power"]["nrmse_pct"] > 20
    raw = pd.read_csv(SERF[1], index_col=0, parse_dates=True)
    collapsed = raw[raw["dc_voltage [V]"].between(60, 100) & (raw["irradiance [W/m2]"] >= 100)]
    for time in collapsed.index:
        assert any(one["start"] < time.isoformat() < one["end"] for one in found["episodes"])
    one = next(one for one in found["episodes"] if one["start"].startswith("2022-01-04T08"))
    run, page = tmp_path / "run.h5", tmp_path / "report.html"
    quickly = ["--fast", "--update-rate", "0.1", "--sample-rate", "0.1"]
    assert command("run", *SERF, "-o", run, *quickly, *one["replay"].split())[0] == 0
    status, output, messages = command("compare", run, SERF[1], "--report", page)
    assert "Tracker off the peak, 2022-01-04 08:08 to 09:08" in output
    assert "modules_per_string" not in messages and one["replay"] in page.read_text()
