"""What a file of no known format states above its table."""

import pytest

from pvemu.inputs.series import as_series

ROWS = ["2024-06-21 11:00;0.5;77;18", "2024-06-21 11:10;0.75;95;36"]


def read(write, *above, header="time;POA;Tamb;wind", **options):
    return as_series(write([*above, header, *ROWS]), **options)


@pytest.mark.parametrize(
    "above",
    [
        ["# POA: sensor in the plane (kW/m2)", "# Tamb - shielded [°F]", "# wind = at 10 m, km/h"],
        ["1. POA. In kW m-2", "2. Tamb. In degF", "3. wind. In km/h"],
        ["Column 2: light (kW/m²)", "Column 3: heat (deg F)", "Column 4: speed (km/h)"],
        ["Units: kW/m2, °F, km/h"],
        ["Irradiance in kW/m²", "All temperatures are in Fahrenheit.", "Wind speed unit;km/h"],
        ["Irradiance [kW/m^2]", "Temperature [F]", "Wind [km/h]", ""],
        ["Zeit;Einstrahlung (kW/m²);Luft (°F);Wind (km/h)"],
    ],
)
def test_a_unit_above_the_table_is_used(write, above):
    series = read(write, *above)
    assert series.values("irradiance") == pytest.approx([500, 750])
    assert series.values("air_temperature") == pytest.approx([25, 35])
    assert series.values("wind_speed") == pytest.approx([5, 10])
    assert series.warnings == ()


@pytest.mark.parametrize(
    "above",
    ["Rated power: 5 kW", "Power;5;kW", "Size (kW): 4", "Installed in Kansas", "Power: 9 kW"],
)
def test_a_fact_about_the_plant_is_no_unit(write, above):
    series = read(write, above, header="time;x;Power;y")
    assert series.values("ac_power").tolist() == [77, 95]


def test_a_legend_explains_short_names_and_their_tenths(write):
    lines = [
        "# T  : Air temperature (in 0.1 degrees Celsius) at 1.50 m",
        "# Q  : Global radiation (in J/cm2) during the hour",
        "# P  : Air pressure (in 0.1 hPa)",
        "# STN,YYYYMMDD,   HH,    T,    Q,    P",
        "  260,20240621,   23,  155,    0,10130",
        "  260,20240621,   24,  145,   36,10130",
    ]
    series = as_series(write(lines))
    assert {role: one.values.tolist() for role, one in series.chosen.items()} == {
        "air_temperature": pytest.approx([15.5, 14.5]),
        "ghi": pytest.approx([0, 100]),
    }
    assert series.iso(series.span[1]) == "2024-06-22T00:00:00"


@pytest.mark.parametrize(
    ("above", "offset"),
    [
        ("# Time zone: Europe/Rome", "+02:00"),
        ("Timezone;UTC-05:00", "-05:00"),
        ("All times are in UTC", "+00:00"),
        ("Zeitzone: MEZ", "+01:00"),
        ("TZ;5,5", "+05:30"),
        ("UTC offset: +09:30", "+09:30"),
        ("Time zone offset (minutes): -420", "-07:00"),
        ("Local time zone: GMT+8", "+08:00"),
        ("Exported 2024-07-01 10:00 UTC", ""),
        ("Time: 10:00 UTC", ""),
    ],
)
def test_a_zone_above_the_table_is_used(write, above, offset):
    assert read(write, above).summary()["start"] == f"2024-06-21T11:00:00{offset}"


def test_the_option_and_the_columns_own_title_come_before_a_stated_zone(write):
    assert read(write, "Time zone: Asia/Tokyo", timezone="UTC+1").timezone == "UTC+1"
    assert read(write, "Time zone: Asia/Tokyo", header="time (UTC);a;b;c").timezone == "UTC"


@pytest.mark.parametrize(
    "above",
    [
        ["Latitude: -33.5", "Longitude: -70.75"],
        ["Lat;-33,5", "Lon;-70,75"],
        ["Site 12: lat=-33.5, lon=-70.75"],
        ["Latitude 33°30'S  Longitude 70°45'W"],
        ["Lat (deg S):;33.5", "Long (deg W):;70.75"],
        ["Location: 33.5 S, 70.75 W"],
        ["station;latitude;longitude", "A;-33.5;-70.75", ""],
    ],
)
def test_a_site_above_the_table_is_used(write, above):
    found = read(write, *above).format
    assert (found.latitude, found.longitude) == (-33.5, -70.75)


@pytest.mark.parametrize(
    ("above", "stamp"),
    [
        ("Stamps mark the end of the averaging interval", "end"),
        ("Timestamp: beginning of period", "start"),
        ("Start of period: 2024-06-21", "middle"),
    ],
)
def test_a_stamp_rule_above_the_table_is_used(write, above, stamp):
    assert read(write, above).stamp == stamp


def test_a_stated_code_is_missing(write):
    path = write("Missing value: -88\ntime,air_temperature\n0,-88\n1,5\n")
    assert as_series(path).summary()["columns"]["air_temperature"]["missing"] == 1


@pytest.mark.parametrize("unit", ["çF", "Â°F", "\ufffdF", "ï¿½F", "掳F", "?F"])
def test_a_garbled_degree_sign_is_read_through(write, unit):
    series = read(write, header=f"time;x;Ambient ({unit});y")
    assert series.values("air_temperature") == pytest.approx([25, 35])


@pytest.mark.parametrize(
    "above",
    [
        "# Units: irradiance kW/m2, temperature degF, wind km/h",
        "# POA [kW/m2]; Tamb [°F]; wind [km/h]",
        "# POA (kW/m2), Tamb (&deg;F), wind (km/h)",
        "Units: POA = kW/m2, Tamb = F, wind = km/h",
        "# light in kW/m2, temperature in F, wind speed in km/h, 10 minute means",
        "Units: mixed (kW/m2, °F, km/h)",
        ",kW/m2,°F,km/h",
    ],
)
def test_several_units_in_one_line_go_to_their_own_columns(write, above):
    rows = [row.replace(";", ",") for row in ROWS]
    series = as_series(write([above, "time,POA,Tamb,wind", *rows]))
    found = [series.values(one)[0] for one in ("irradiance", "air_temperature", "wind_speed")]
    assert found == pytest.approx([500, 25, 5])


@pytest.mark.parametrize(
    ("above", "offset"),
    [
        ("All timestamps are SAST", "+02:00"),
        ("All times UTC", "+00:00"),
        ("Data in local standard time (UTC-7)", "-07:00"),
        ("Data in local time (UTC+05:30)", "+05:30"),
        ("Time zone: Pacific Standard Time", "-08:00"),
        ("Export time 2024-06-22 10:00 UTC", ""),
    ],
)
def test_a_zone_is_found_in_a_sentence_about_the_times(write, above, offset):
    assert read(write, above).summary()["start"] == f"2024-06-21T11:00:00{offset}"


def test_a_zone_that_is_not_clear_is_told_until_the_user_names_one(write):
    assert "time zone as CST" in read(write, "Time zone: CST").notes[0]
    assert read(write, "Time zone: CST", timezone="UTC+8").notes == ()


@pytest.mark.parametrize(
    ("above", "stamp"),
    [("Timestamp: end", "end"), ("label: left", "start"), ("Means of the previous 10 min", "end")],
)
def test_a_stamp_rule_is_found_in_few_words(write, above, stamp):
    assert read(write, above).stamp == stamp
