import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvemu.errors import InputError, InputWarning
from pvemu.inputs.bench import parse_bench
from pvemu.inputs.series import bench_series
from pvemu.programmes.interval_means import mean_keeping_trace
from pvemu.programmes.weather import weather_conditions, weather_programme

SITE = '[site]\nlatitude = 35.0\nlongitude = -106.0\ntimezone = "UTC-7"\n'
SOUTH = "tilt = 35\nazimuth = 180\n"
MODULE = "i_sc=9.15\nv_oc=38.5\ni_mp=8.68\nv_mp=31.2\nalpha_sc=0.0046\nbeta_voc=-0.136\n"


def bench(array="", more=""):
    source = '[source]\ndriver = "keysight-pv8900"\nresource = "sim"\n'
    return parse_bench(f"[module]\n{MODULE}cells_in_series=60\n{source}[array]\n{array}\n{more}")


def conditions(path, array="", more="", **options):
    made = bench(array, more)
    return weather_conditions(bench_series(made, path, **options), made.channels["main"], made.site)


@pytest.fixture
def clear_day(tmp_path):
    """A file with the chosen columns of pvlib's clear sky, and that sky on a tilted plane."""
    times = pd.date_range("2024-03-20 05:00", "2024-03-20 19:00", freq="5min", tz="Etc/GMT+7")
    sun = pvlib.solarposition.get_solarposition(times, 35.0, -106.0)
    sky = pvlib.clearsky.simplified_solis(sun["apparent_elevation"])
    plane = pvlib.irradiance.get_total_irradiance(
        *(35, 180, sun["apparent_zenith"], sun["azimuth"], sky["dni"], sky["ghi"], sky["dhi"]),
        dni_extra=pvlib.irradiance.get_extra_radiation(times),
        albedo=0.2,
        model="haydavies",
    )
    frame = sky.assign(irradiance=plane["poa_global"], cell_temperature=25.0).tz_localize(None)

    def saved(*columns):
        frame[[*columns, "cell_temperature"]].to_csv(tmp_path / "sky.csv", index_label="time")
        return tmp_path / "sky.csv"

    return saved, plane["poa_global"].to_numpy()


@pytest.mark.parametrize(
    ("columns", "watts"),
    [(("ghi", "dni", "dhi"), 2), (("dni", "dhi"), 2), (("ghi", "dhi"), 20), (("ghi",), 50)],
)
def test_horizontal_irradiance_goes_to_the_plane(clear_day, columns, watts):
    saved, expected = clear_day
    assert conditions(saved(*columns), SOUTH, SITE)[0] == pytest.approx(expected, abs=watts)


@pytest.mark.parametrize(
    ("array", "site", "mend"),
    [
        ("", SITE, "tilt"),
        (SOUTH, "", "latitude"),
        (SOUTH, SITE.rpartition("time")[0], "--timezone"),
    ],
)
def test_transposing_names_what_it_lacks(clear_day, array, site, mend):
    with pytest.raises(InputError, match=mend):
        conditions(clear_day[0]("ghi"), array, site)


def test_sunshine_at_night_points_to_the_clock(clear_day):
    with pytest.warns(InputWarning, match="--timezone"):
        conditions(clear_day[0]("ghi"), SOUTH, SITE, timezone="UTC")


@pytest.mark.parametrize("columns", [("ghi", "dni", "dhi"), ("irradiance",)])
def test_the_incidence_loss_grows_towards_evening(clear_day, columns):
    saved, incident = clear_day
    light = conditions(saved(*columns), SOUTH + "incidence_loss = true", SITE)[0]
    noon, evening = 7 * 12, 12 * 12 + 3
    # At 17:15 the sun is 76° from the normal, where glass lets in about 0.75 of the beam.
    assert 0.99 < light[noon] / incident[noon] < 1
    assert 0.74 < light[evening] / incident[evening] < 0.86


def test_cells_follow_air_and_wind_with_a_lag(write):
    rows = [f"{second},{0 if second < 1 else 1000},20,3" for second in (0, 1, 301, 6000)]
    heat = conditions(write(["time,irradiance,air_temperature,wind_speed", *rows]))[1]
    model = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    rise = pvlib.temperature.sapm_cell(1000, 20, 3, **model) - 20
    assert heat == pytest.approx(20 + rise * np.array([0, 0, 1 - np.exp(-1), 1]), abs=0.06)


def test_cells_are_three_kelvin_above_the_back_sheet_in_full_sun(write):
    path = write("time,irradiance,module_temperature\n0,-2,10\n1,1000,40\n")
    assert [one.tolist() for one in conditions(path)] == [[0, 1000], [10, 43]]


@pytest.mark.parametrize(
    ("header", "lacks"),
    [("dc_voltage,air_temperature", "no irradiance or ghi"), ("irradiance,x", "no module_temp")],
)
def test_a_file_is_refused_for_the_role_that_it_lacks(write, header, lacks):
    with pytest.raises(InputError, match=lacks):
        weather_programme(bench(), write(f"time,{header}\n0,300,20\n1,300,20\n"))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1400), min_size=2, max_size=12))
def test_each_interval_keeps_its_mean_without_steps_or_negative_light(means):
    start = 60.0 * np.arange(len(means))
    trace = mean_keeping_trace(start, start + 60, np.array(means), 0.0)
    fine = trace.at(np.arange(len(means) * 60) + 0.5)
    assert fine.reshape(-1, 60).mean(axis=1) == pytest.approx(means, abs=1e-6)
    assert trace.value.min() >= -1e-9 and np.all(np.diff(trace.time) > 0)


def test_plain_seconds_are_joined_by_straight_lines_from_start_to_end(write):
    path = write("time,irradiance,cell_temperature\n0,0,25\n100,1000,25\n200,0,25\n")
    programme = weather_programme(bench(), path, start=50, end=120)
    assert programme.duration == 70
    assert programme.tracks["main"].irradiance.at([0, 50, 70]).tolist() == [500, 1000, 800]


def test_rows_without_weather_are_bridged_and_recorded_as_gaps(write):
    light = [500, 500, "NAN", "NAN", 800, 800]
    rows = [f"2024-06-21 12:0{minute},{one},25" for minute, one in enumerate(light)]
    with pytest.warns(InputWarning, match="2 rows, first at 2024-06-21T12:02"):
        programme = weather_programme(bench(), write(["time,irradiance,cell_temperature", *rows]))
    assert programme.gaps == ((120, 240),)
    assert programme.tracks["main"].irradiance.at([180.0]) == pytest.approx(650)


def test_each_channel_takes_its_own_columns_from_the_bench(write):
    own = "".join(f'[channels.{one}.columns]\nirradiance = "G_{one}"\n' for one in ("east", "west"))
    path = write("time,G_east,G_west,cell_temperature\n0,700,200,25\n9,700,200,25\n")
    tracks = weather_programme(bench(more=own), path).tracks
    assert [tracks[one].irradiance.value[0] for one in ("east", "west")] == [700, 200]
