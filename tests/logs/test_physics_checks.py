"""Wrong scales, shifted clocks and loggers' faults, on days made with pvlib's clear sky."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from benches import write_bench

from pvemu.errors import InputError, InputWarning
from pvemu.inputs.series import as_series
from pvemu.programmes.weather import weather_programme

SITE = "Latitude: 48.0\nLongitude: 11.0\nTime zone: UTC\n"


def sky(day="2023-06-14", minutes=15):
    """The means of a clear day at SITE, stamped at the middle of their intervals."""
    times = pd.date_range(f"{day} 00:00:30", periods=1440, freq="min", tz="UTC")
    sun = pvlib.solarposition.get_solarposition(times, 48.0, 11.0)
    clear = pvlib.clearsky.simplified_solis(sun["apparent_elevation"])
    parts = (clear[one] for one in ("dni", "ghi", "dhi"))
    plane = pvlib.irradiance.get_total_irradiance(60, 100, sun["zenith"], sun["azimuth"], *parts)
    means = clear.assign(irradiance=plane["poa_global"]).resample(f"{minutes}min").mean()
    return means.set_axis(means.index.tz_localize(None) + pd.Timedelta(minutes=minutes / 2))


def saved(write, light, above=SITE, hours=0):
    frame = pd.DataFrame(light).assign(air_temperature=20.0, wind_speed=1.0)
    frame = frame.set_axis(frame.index + pd.Timedelta(hours=hours))
    return write(above + frame.round(4).to_csv(index_label="time"))


@pytest.mark.parametrize("role", ["ghi", "irradiance"])
@pytest.mark.parametrize("day", ["2023-06-14", "2023-12-14"])
@pytest.mark.parametrize("minutes", [1, 60])
def test_true_days_pass_whether_clear_or_dull(write, role, day, minutes):
    clear = sky(day, minutes)
    clouds = np.random.default_rng(0).uniform(0.08, 0.3, len(clear))
    for light in (clear[role], (clear["ghi"] * clouds).rename(role)):
        assert as_series(saved(write, light)).warnings == ()


@pytest.mark.parametrize(
    ("factor", "above", "absurd"),
    [
        (1e-3, SITE, True),  # kW/m²
        (1e-3, "", True),
        (3.6e-3, "", True),  # MJ/m² in an hour
        (1 / 60, SITE, True),  # Wh/m² in a minute
        (1 / 60, "", False),
        (0.06, SITE, True),  # J/cm² in ten minutes
        (0.25, SITE, False),  # Wh/m² in a quarter of an hour
        (2.0, SITE, True),
        (2.0, "", True),
    ],
)
def test_a_wrong_scale_is_told_and_marked_where_it_is_beyond_doubt(write, factor, above, absurd):
    series = as_series(saved(write, sky()["ghi"] * factor, above))
    assert "--unit ghi=" in series.warnings[-1]
    assert series.summary()["columns"]["ghi"]["implausible"] == absurd


def test_dim_light_with_a_strong_beam_is_in_a_wrong_unit(write):
    assert as_series(saved(write, sky()[["ghi", "dhi"]] / 4)).chosen["ghi"].implausible


def test_a_night_and_a_dawn_have_no_wrong_unit(write):
    light = sky(minutes=1)["ghi"]
    for above in (SITE, ""):
        assert as_series(saved(write, light[light.cummax() < 4], above)).warnings == ()


@pytest.mark.parametrize("role", ["ghi", "irradiance"])
@pytest.mark.parametrize(("minutes", "hours"), [(5, 1), (5, -2), (60, 2), (60, -7)])
def test_a_shifted_clock_is_told_with_its_size(write, role, minutes, hours):
    path = saved(write, sky(minutes=minutes)[role], hours=hours)
    (warning,) = as_series(path).warnings
    advised = float(warning.rpartition("--time-offset ")[2].rstrip("."))
    assert advised == pytest.approx(-3600 * hours, abs=1800)
    assert as_series(path, time_offset=-3600 * hours).warnings == ()


def test_a_run_refuses_a_wrong_unit_and_names_the_way_round(write, tmp_path, cli):
    bench = write_bench(tmp_path)
    path = write("time,irradiance,cell_temperature\n0,0.2,25\n60,1.0,25\n")
    refused = cli("run", bench, path, "-o", tmp_path / "run.h5", "--fast")
    assert refused.status == 2 and "--trust-values" in refused.err and "--unit" in refused.err
    assert not (tmp_path / "run.h5").exists()
    for options in ({"trust_values": True}, {"units": {"irradiance": "W/m2"}}):
        with pytest.warns(InputWarning, match="too low for daylight"):
            played = weather_programme(bench, path, **options)
        assert played.tracks["main"].irradiance.value.max() == 1
    mended = weather_programme(bench, path, units={"irradiance": "kW/m2"})
    assert mended.tracks["main"].irradiance.value.max() == 1000


def test_the_site_of_the_bench_serves_a_file_without_one(write, tmp_path):
    bench = write_bench(tmp_path)
    bench.write_text(bench.read_text() + '\n[site]\nlatitude=48\nlongitude=11\ntimezone="UTC"\n')
    with pytest.raises(InputError, match="clear sky would give"):
        weather_programme(bench, saved(write, sky()["irradiance"] / 60, ""))


def test_a_logged_air_temperature_in_fahrenheit_is_refused(write, tmp_path):
    rows = [f"2024-06-21 12:0{minute},800,{85 + minute}" for minute in range(5)]
    with pytest.raises(InputError, match="°F"):
        weather_programme(write_bench(tmp_path), write(["time,poa,air_temperature", *rows]))


def log(**changes):
    light = 700 + 100 * np.sin(np.arange(30))
    columns = {
        "irradiance": light,
        "air_temperature": 20 + light / 200,
        "dc_voltage": 420 - light / 10,
    }
    columns |= {"dc_current": light / 100, "dc_power": columns["dc_voltage"] * light / 100}
    frame = pd.DataFrame(columns, pd.date_range("2024-06-21 10:00", periods=30, freq="min"))
    for role, value in changes.items():
        frame.loc[frame.index[12], role] = value
    return frame.round(3).to_csv(index_label="time")


@pytest.mark.parametrize(
    ("role", "value"),
    [
        ("dc_power", 2**32 - 12),
        ("dc_power", 2**16 - 7),
        ("dc_power", 655350),
        ("dc_power", 429496729.5),
        ("dc_power", -214748364.8),
        ("dc_power", 9000),
        ("dc_current", -327.68),
        ("dc_current", 65.535),
        ("dc_current", 655.21),
        ("dc_current", 31),
        ("dc_voltage", 655.35),
        ("dc_voltage", 1400),
        ("air_temperature", -32.768),
        ("air_temperature", 85),
        ("air_temperature", -40),
        ("irradiance", 1999),
    ],
)
def test_a_code_a_wrap_or_a_spike_is_missing_and_told(write, role, value):
    series = as_series(write(log(**{role: value})))
    assert np.flatnonzero(np.isnan(series.values(role))).tolist() == [12]
    assert ["line 14" in one for one in series.warnings] == [True]
    assert all(np.isfinite(series.values(one)).all() for one in series.chosen if one != role)


def test_true_jumps_are_kept(write):
    assert as_series(write(log(dc_voltage=327.67, irradiance=1350, dc_current=0))).warnings == ()
    rows = [
        f"2024-06-21 12:{row:02},{g},{g * 3}" for row, g in enumerate([90] * 9 + [900] + [95] * 9)
    ]
    assert as_series(write(["time,poa,dc_power", *rows])).warnings == ()
    by_hand = [f"{row},{1000 * (row == 9)},{25 + 40 * (row == 9)}" for row in range(20)]
    assert as_series(write(["time,poa,cell_temperature", *by_hand])).warnings == ()


def test_trusted_values_keep_their_spikes(write):
    series = as_series(write(log(air_temperature=85)), trust_values=True)
    assert (series.values("air_temperature")[12], series.warnings) == (85, ())


@pytest.mark.parametrize(
    ("strays", "place"),
    [
        (["1970-01-01 00:00:05"], 1),
        (["2000-01-01 00:00:00", "2000-01-01 00:01:00", "2000-01-01 00:02:00"], 10),
        (["2106-02-07 06:28:15"], 31),
        (["2013-04-05 12:00:00"], 5),
    ],
)
def test_rows_from_a_clock_that_was_not_set_are_left_out(write, strays, place):
    lines = log().splitlines()
    lines[place:place] = [f"{stamp},0,20,0,0,0" for stamp in strays]
    series = as_series(write(lines))
    assert (len(series.time), series.summary()["start"]) == (30, "2024-06-21T10:00:00")
    assert [f"line {place + 1}" in one for one in series.warnings] == [True]


def test_a_unix_time_of_zero_is_a_stray_row_too(write):
    rows = [f"{stamp},500" for stamp in (0, *range(1718964000, 1718964600, 60))]
    assert as_series(write(["time,poa", *rows])).summary()["start"] == "2024-06-21T10:00:00+00:00"


def test_the_peak_of_a_day_is_judged_by_a_site_without_a_zone(write):
    light = sky(minutes=5)["ghi"]
    site = SITE.replace("Time zone: UTC\n", "")
    assert as_series(saved(write, light, site, hours=2)).warnings == ()
    assert as_series(saved(write, light / 15, site, hours=2)).chosen["ghi"].implausible


def test_a_lone_minus_one_in_good_output_is_a_code(write):
    rows = [f"2024-06-21 12:{n:02},{-1 if n == 5 else 350}" for n in range(12)]
    assert as_series(write(["time,Udc", *rows])).summary()["columns"]["dc_voltage"]["mean"] == 350


def test_a_lone_row_from_the_start_of_the_year_is_a_stray(write):
    rows = [f"2024-06-21 12:{n:02},500" for n in range(12)]
    series = as_series(write(["time,irradiance", "2024-01-01 00:00,0", *rows]))
    assert len(series.time) == 12
    assert "far from the other times" in series.warnings[0]
