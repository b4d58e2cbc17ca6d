"""pvlib's own readers, on its own sample year, say what these files hold."""

import json
from pathlib import Path

import pvlib
import pytest

from pvemu.inputs.series import as_series
from pvemu.workflows import demo

TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
ROLES = {"ghi": "ghi", "dni": "dni", "dhi": "dhi", "wind_speed": "wind_speed"}
NSRDB = """Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,DHI Units,DNI Units,GHI Units,Temperature Units
NSRDB,1,-,40.5,-108.5,0,2168,-7,w/m2,w/m2,w/m2,c
Year,Month,Day,Hour,Minute,Temperature,Clearsky GHI,DHI,DNI,GHI,Wind Speed
2023,6,20,18,0,21.5,999,110,800,850,3.5
2023,6,20,18,30,22.5,999,120,810,890,3.25
"""  # noqa: E501
PVGIS = """Latitude (decimal degrees):\t45.000
Longitude (decimal degrees):\t8.000
Elevation (m):\t250
Radiation database:\tPVGIS-SARAH

Slope: 30 deg.
time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int
20160101:1110,500.0,90.0,1.5,21.8,6.5,0.5,0.0
20160101:1210,400.0,80.0,1.0,21.4,7.5,0.75,0.0

T2m: 2-m air temperature (degree Celsius)
"""
EPW_HEAD = [
    "LOCATION,Town,-,-,TMY,1,45.0,8.0,1.0,250",
    *("DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"),
    *("HOLIDAYS/DAYLIGHT SAVING,No,0,0,0", "COMMENTS 1,", "COMMENTS 2,"),
    "DATA PERIODS,1,1,Data,Sunday,1/1,12/31",
]


def epw_row(year, month, day, hour, ghi):
    fields = [year, month, day, hour, 60, "?9?9", 5.5, 1, 90, 99000, 0, 0, 280, ghi, 20, 30]
    return ",".join(map(str, [*fields, *[0] * 5, 2.5, *[9] * 13]))


def resaved(text):
    """As a German spreadsheet saves it: semicolons, decimal commas and rows of one width."""
    rows = [line.replace(",", ";").replace(".", ",") for line in text.splitlines()]
    width = max(row.count(";") for row in rows)
    return "".join(row + ";" * (width - row.count(";")) + "\r\n" for row in rows)


def agrees(series, frame, names=ROLES):
    assert series.time.tolist() == [one.timestamp() for one in frame.index]
    for role, name in (names | {"air_temperature": "temp_air"}).items():
        assert series.values(role).tolist() == frame[name].tolist()


def test_a_tmy3_year_is_one_even_year_of_hour_ending_means():
    series = as_series(TMY3)
    frame, site = pvlib.iotools.read_tmy3(TMY3, coerce_year=1990)
    agrees(series, frame)
    assert (series.stamp, series.format.latitude, series.gaps()) == ("end", site["latitude"], [])


@pytest.mark.parametrize("save", [str, resaved])
def test_nsrdb_has_its_zone_and_site_in_the_header(write, save):
    frame = pvlib.iotools.read_nsrdb_psm4(write(NSRDB, "plain.csv"))[0]
    series = as_series(write(save(NSRDB)))
    agrees(series, frame)
    assert (series.format.longitude, series.warnings) == (-108.5, ())


@pytest.mark.parametrize("save", [str, resaved])
def test_the_three_parts_of_pvgis_add_up_to_the_plane(write, save):
    frame = pvlib.iotools.read_pvgis_hourly(write(PVGIS, "plain.csv"))[0]
    frame["poa"] = frame.filter(like="poa_").sum(axis=1)
    series = as_series(write(save(PVGIS)))
    agrees(series, frame, {"irradiance": "poa", "wind_speed": "wind_speed"})
    assert (series.format.latitude, series.warnings) == (45, ())


def test_pvgis_json_is_read_too(write):
    rows = [{"time": f"20160101:{h}10", "G(i)": 50.0 * h, "T2m": 5.0, "Int": 0} for h in (11, 12)]
    site = {"location": {"latitude": 45.0, "longitude": 8.0, "elevation": 250.0}}
    whole = {"inputs": site, "outputs": {"hourly": rows}, "meta": {"inputs": {}}}
    series = as_series(write(json.dumps(whole), "hourly.json"))
    assert series.values("irradiance").tolist() == [550, 600]
    assert (series.summary()["start"], series.format.longitude) == ("2016-01-01T11:10:00+00:00", 8)


@pytest.mark.parametrize("save", [str, resaved])
def test_epw_hours_end_their_interval_and_its_years_become_one(write, save):
    rows = [(2011, 1, 31, 23, 0), (2011, 1, 31, 24, 9999), (2004, 2, 1, 1, 7)]
    series = as_series(write(save("\n".join([*EPW_HEAD, *(epw_row(*one) for one in rows)]))))
    assert [series.iso(one) for one in series.span] == [
        "1990-01-31T22:00:00+01:00",
        "1990-02-01T01:00:00+01:00",
    ]
    found = series.summary()["columns"]
    assert (found["ghi"]["mean"], found["ghi"]["missing"]) == (3.5, 1)
    assert (found["air_temperature"]["mean"], found["wind_speed"]["mean"]) == (5.5, 2.5)


def test_pvsyst_hours_begin_their_interval(write):
    lines = ["PVSYST v7.2", "Simulation date;;28/02/18 13h56", "", "date;GlobInc;T Amb;TArray"]
    lines += [" ;kW/m²;°C;°C", "", "01/02/90 23:00;0,5;11;30", "02/02/90 00:00;0,25;11;20"]
    series = as_series(write(lines, encoding="latin-1"))
    assert series.iso(series.span[0]) == "1990-02-01T23:00:00"
    assert series.values("irradiance").tolist() == [500, 250]
    assert series.values("cell_temperature").tolist() == [30, 20]


def test_campbell_means_end_at_their_stamps():
    series = as_series(demo.LOG, start="12:00", end="12:02")
    assert [series.iso(one)[11:16] for one in series.time] == ["12:01", "12:02"]
    assert len(series.chosen["module_temperature"].columns) == 8
