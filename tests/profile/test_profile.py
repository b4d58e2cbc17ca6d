import warnings

import numpy as np
import pandas as pd
import pytest
from benches import write_bench, write_profile

import pvemu
from pvemu.programmes.weather import weather_programme

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
SITE = {"latitude": 39.74, "longitude": -105.18}
GLASS = {"tilt": 40.0, "azimuth": 180.0, "incidence_loss": True}


@pytest.fixture
def make(tmp_path, monkeypatch):
    """Write a profile, without the time that its plot takes, and read it back with pandas."""
    monkeypatch.setattr("pvemu.workflows.profile_plot.plot_profile", lambda _, path: path.touch())

    def call(weather, tables=None, **options):
        weather.to_csv(tmp_path / "in.csv")
        bench = write_bench(tmp_path, **(tables or {}))
        made = pvemu.profile(
            bench, tmp_path / "in.csv", tmp_path / "out.csv", force=True, **options
        )
        return made, pd.read_csv(made.path, index_col="time", parse_dates=made.rows.dated)

    return call


def means(weather, minutes):
    coarse = weather.resample(f"{minutes}min").mean()
    return coarse.set_index(coarse.index + pd.Timedelta(minutes=minutes / 2))


def ramps(light):
    minutes = light.resample("min").mean()
    return minutes.diff().abs()[minutes > 20]


def at(hour):
    return pd.Timestamp("2019-03-12T00:00-07:00") + pd.Timedelta(hours=hour)


@pytest.mark.parametrize(
    ("day", "minutes"), [("broken_cloud", 60), ("broken_cloud", 5), ("overcast", 60)]
)
def test_clouds_keep_each_mean_and_bring_the_measured_ramps_back(nrel, make, day, minutes):
    real = nrel(day)
    _, table = make(means(real, minutes), clouds=True, skip_night=False, start="5:00", end="19:00")
    kept = means(table, minutes).irradiance
    assert kept.to_numpy() == pytest.approx(means(real, minutes).irradiance[kept.index], abs=0.01)
    assert 0.5 < ramps(table.irradiance).quantile(0.98) / ramps(real.irradiance).quantile(0.98) < 2
    assert 0 <= table.irradiance.min() <= table.irradiance.max() < 1600


@pytest.mark.parametrize("minutes", [60, 5])
def test_a_clear_day_stays_clear_beside_a_cloudy_one(nrel, make, minutes):
    _, table = make(means(nrel("clear", "broken_cloud"), minutes), clouds=True, end="2019-03-12")
    assert ramps(table.irradiance).quantile(0.99) < 10


def test_the_seed_decides_the_clouds(nrel, make):
    hours, options = means(nrel("broken_cloud"), 60), {"clouds": True, "pick": "hardest-hour"}
    first, again, other = (make(hours, seed=seed, **options)[1] for seed in (1, 1, 2))
    assert len(first) == 3600
    assert first.equals(again)
    assert (first.irradiance - other.irradiance).abs().mean() > 100


def test_the_hardest_hour_is_the_one_with_most_change(nrel, make):
    weather = nrel("clear", "broken_cloud", "overcast")
    _, table = make(weather, pick="hardest-hour")
    last = weather.irradiance.diff().abs().rolling(59).sum().idxmax()
    assert (len(table), table.index[-1]) == (60, last)


@pytest.mark.parametrize("fault", ["zeros", "empty", "absent"])
def test_a_hole_is_not_a_hard_hour(nrel, make, fault):
    weather = nrel("clear", "overcast")
    holes = weather.index[660:720][np.arange(60) % 6 < 3]
    if fault == "absent":
        weather = weather.drop(holes)
    else:
        weather.loc[holes, "irradiance"] = 0.0 if fault == "zeros" else np.nan
    _, table = make(weather, pick="hardest-hour")
    assert not table.index.isin(weather[at(10.9) : at(12.1)].index).any()


def test_the_highest_voc_is_on_the_cold_bright_day_and_not_at_a_sensors_spike(nrel, make):
    weather = nrel("clear", "clear", "overcast")
    weather.loc[at(24) :, "air_temperature"] -= 6
    weather.loc[at(8) : at(8.04), "air_temperature"] = -60
    made, table = make(weather, pick="highest-voc")
    assert at(24 + 6) < table.index[0] < table.index[-1] < at(24 + 12)
    assert any("spike" in note for note in made.warnings)


def test_the_typical_day_is_whole_and_has_the_median_energy(nrel, make):
    weather = nrel("clear", "broken_cloud", "overcast", "broken_cloud", "clear", "overcast")
    _, table = make(weather.drop(weather[at(34) : at(37)].index), pick="typical-day")
    assert table.index.equals(weather[at(72) : at(96)].index)
    with pytest.raises(pvemu.InputError, match="dawn to dusk"):
        make(weather, pick="typical-day", start="2019-03-12T09:00", end="15:00")


def test_one_day_keeps_its_dates_without_its_night(nrel, make):
    _, table = make(nrel("clear"), skip_night=True)
    assert at(6) < table.index[0] < at(7)
    assert at(17) < table.index[-1] < at(18.5)


@pytest.mark.parametrize("logs_at_night", [True, False])
def test_joined_days_play_shorter_with_the_same_energy(nrel, make, tmp_path, logs_at_night):
    weather = nrel("clear", "broken_cloud")
    made, _ = make(weather[(weather.irradiance > 8) | logs_at_night], skip_night=True)
    programme = weather_programme(tmp_path / "bench.toml", made)
    assert 21 < programme.duration / 3600 < 24
    played = programme.tracks["main"].irradiance.at(np.arange(programme.duration)).sum()
    assert played == pytest.approx(weather.irradiance.sum() * 60, rel=0.002)


@pytest.mark.parametrize("options", [{}, {"skip_night": True}])
def test_the_glass_loss_is_taken_once(nrel, make, tmp_path, options):
    weather, bench = nrel("clear", "clear"), tmp_path / "bench.toml"
    made, _ = make(weather, {"site": SITE, "array": GLASS}, **options)

    def energy(path):
        trace = weather_programme(bench, path).tracks["main"].irradiance
        return np.trapezoid(trace.value, trace.time)

    assert energy(made) == pytest.approx(energy(tmp_path / "in.csv"), rel=0.001)
    assert energy(made) < 0.99 * weather.irradiance.sum() * 60


def test_each_channel_plays_its_own_pair_of_columns(nrel, make, tmp_path):
    weather = nrel("clear").rename(columns={"irradiance": "East"})
    weather["West"] = weather.East / 2
    channels = {name.lower(): {"columns": {"irradiance": name}} for name in ("East", "West")}
    made, table = make(weather, {"channels": channels})
    assert list(table) == [f"{c}.{r}" for c in channels for r in ("irradiance", "cell_temperature")]
    with warnings.catch_warnings(action="error"):
        tracks = weather_programme(tmp_path / "bench.toml", made).tracks
    noon = np.array([12 * 3600.0])
    assert tracks["east"].irradiance.at(noon) == pytest.approx(weather.East.iloc[720], rel=0.01)
    assert tracks["west"].irradiance.at(noon) == pytest.approx(weather.West.iloc[720], rel=0.01)


def test_a_single_hourly_row_still_plays_for_its_hour(nrel, make, tmp_path):
    made, _ = make(means(nrel("clear", "broken_cloud"), 60), pick="hardest-hour")
    programme = weather_programme(tmp_path / "bench.toml", made)
    assert programme.duration == 3600
    assert at(24 + 8).timestamp() < programme.origin.start < at(24 + 15).timestamp()


def test_stamps_survive_the_end_of_daylight_saving(make):
    time = pd.date_range("2023-10-29", periods=96, freq="15min", tz="Europe/Berlin", name="time")
    weather = pd.DataFrame({"irradiance": 100.0, "cell_temperature": 9.0}, time)
    made, _ = make(weather.tz_localize(None), timezone="Europe/Berlin")
    assert pvemu.read_series(made.path).time.tolist() == [one.timestamp() for one in time]


@pytest.mark.parametrize(("minutes", "warned"), [(60, True), (5, True), (1, False)])
def test_run_warns_of_weather_too_coarse_for_a_tracker(nrel, tmp_path, minutes, warned):
    means(nrel("clear"), minutes).to_csv(tmp_path / "day.csv")
    notes = weather_programme(write_bench(tmp_path), tmp_path / "day.csv").warnings
    assert any("too coarse" in one and "--clouds" in one for one in notes) == warned


def test_ramps_written_by_hand_are_not_called_coarse(tmp_path):
    ramp = write_profile(tmp_path, [(0, 100, 25), (600, 900, 25)])
    assert not weather_programme(write_bench(tmp_path), ramp).warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pick": "best"}, "one of hardest-hour"),
        ({"seed": 3}, "needs --clouds"),
        ({"clouds": True, "seed": -1}, "whole number from 0"),
        ({"end": "2019-03-12T03:00"}, "no daylight"),
        ({"plot": "day.txt"}, "must end in"),
    ],
)
def test_a_refusal_writes_nothing(nrel, make, tmp_path, options, message):
    with pytest.raises(pvemu.InputError, match=message):
        make(nrel("clear"), **options)
    assert sorted(one.name for one in tmp_path.iterdir()) == ["bench.toml", "in.csv"]


def test_a_changed_profile_is_not_described_by_its_old_origin(field, make, tmp_path):
    made, _ = make(field.log(), from_dc=True)
    assert weather_programme(tmp_path / "bench.toml", made).weather.dc_log.endswith("in.csv")
    write_profile(tmp_path, [(0, 100, 25), (60, 900, 25)], made.path.name)
    with pytest.warns(pvemu.InputWarning, match="has changed"):
        assert not weather_programme(tmp_path / "bench.toml", made).weather.dc_log


def test_run_offers_more_than_a_clipped_log_drew(field, cli, tmp_path):
    log, run = tmp_path / "log.csv", tmp_path / "run.h5"
    field.log(limit=2500).to_csv(log)
    bench = write_bench(tmp_path, module=None, array=None)
    period = "--start", "2019-03-14T12:00", "--end", "2019-03-14T12:03"
    assert cli("run", bench, log, "-o", run, "--fast", "--from-dc", *period).status == 0
    offered = pvemu.open_run(run).summary()["available_energy_wh"]
    logged, true = 2500 * 3 / 60, field.p_mp[3600:3603].sum() / 60
    assert 1.1 * logged < offered < 1.05 * true


def test_compare_finds_the_trackers_that_were_played(field, make, tmp_path):
    volts, amperes = (field.log()[one] for one in ("dc_voltage", "dc_current"))
    log = pd.DataFrame({f"PV{n} voltage(V)": volts * k for n, k in ((1, 1), (2, 1), (3, 0.75))})
    log[[f"PV{n} current(A)" for n in (1, 2, 3)]] = np.tile(amperes, (3, 1)).T
    log["Total input power(W)"] = 2.75 * volts * amperes
    tables = dict.fromkeys(("module", "array", "limits", "inverter"))
    tables["channels"] = {"a": {}, "b": {}}
    made, _ = make(log, tables, from_dc=True)
    options = {"start": "2019-03-14T10:00", "end": "2019-03-14T10:04", "update_rate": 0.2}
    bench, path = tmp_path / "bench.toml", tmp_path / "in.csv"
    run = pvemu.run(bench, path, tmp_path / "run.h5", fast=True, from_dc=True, **options)
    assert weather_programme(bench, made).weather.dc_columns == run.programme.weather.dc_columns
    result = pvemu.compare(run, path)
    assert all(result.score(channel=name).dc_power.nrmse_pct < 5 for name in "ab")


def test_calibrating_on_weather_from_the_same_log_is_called_circular(field, make, tmp_path):
    made, _ = make(field.log()[:1440:5], from_dc=True)
    files = (tmp_path / name for name in ("bench.toml", "in.csv", "new.toml"))
    assert "proves nothing" in " ".join(pvemu.calibrate(*files, weather=made).warnings)


def test_from_a_portal_export_to_the_comparison(field, cli, tmp_path):
    log, out, run = (tmp_path / name for name in ("log.csv", "hour.csv", "run.h5"))
    field.log().to_csv(log)
    bench = write_bench(tmp_path, module=None, array=None)
    arguments = "profile", bench, log, "-o", out, "--from-dc", "--pick", "hardest-hour"
    summary = cli(*arguments, "--json").json()
    assert summary["start"].startswith("2019-03-13")
    assert out.read_text().startswith("time,irradiance,cell_temperature\n")
    assert (tmp_path / "hour.png").read_bytes().startswith(b"\x89PNG")
    assert "exists" in cli(*arguments).err
    end = pd.Timestamp(summary["start"]) + pd.Timedelta(minutes=6)
    assert cli("run", bench, out, "-o", run, "--fast", "--end", end.isoformat()).status == 0
    compared = cli("compare", run, log, "--json")
    assert "proves nothing" in compared.json()["warnings"][0]
    assert abs(compared.json()["energy_error_pct"]) < 5


def test_set_overrides_a_key_of_the_bench(nrel, make):
    tables, glass = {"site": SITE}, {f"array.{key}": value for key, value in GLASS.items()}
    plain, overridden = (make(nrel("clear"), tables, set=keys)[1] for keys in (None, glass))
    assert overridden.equals(make(nrel("clear"), tables | {"array": GLASS})[1])
    assert not overridden.equals(plain)
