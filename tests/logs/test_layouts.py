"""Several files, single readings, energy, devices, and rows without times."""

import numpy as np
import pytest
from benches import write_bench

import pvemu
from pvemu.errors import InputError
from pvemu.inputs.series import as_series
from pvemu.programmes.weather import weather_programme


def day(write, number, header="time,poa,cell_temperature", row="2024-06-{:02} 12:0{},{},25"):
    rows = [row.format(number, minute, 100 * number + minute) for minute in range(3)]
    return write([header, *rows], f"day-{number}.csv")


def test_daily_files_are_joined_in_order_of_time(write, tmp_path, cli):
    paths = [day(write, number) for number in (10, 2, 9)]
    listed, matched = as_series(paths), as_series(tmp_path / "day-*.csv")
    for series in (listed, matched, as_series(listed, decimal="point")):
        assert series.values("irradiance")[::3].tolist() == [200, 900, 1000]
        assert ["2 gaps" in one for one in series.warnings] == [True]
    assert cli("inspect", *paths, "--json").json()["rows"] == 9
    assert cli("inspect", tmp_path / "day-?.csv", "--json").json()["rows"] == 6
    assert "No file matches" in cli("inspect", tmp_path / "night-*.csv").err


def test_files_may_differ_in_order_unit_and_decimal_mark_and_one_may_be_empty(write):
    other = "cell_temperature;poa (kW/m2);time", "25,5;0,{2};2024-06-{0:02} 12:0{1}"
    paths = [day(write, 1, "time,poa (W/m2),cell_temperature"), day(write, 2, *other)]
    series = as_series([*paths, write("time,poa\n", "day-3.csv")], decimal=None)
    assert series.values("irradiance") == pytest.approx([100, 101, 102, 200, 201, 202])
    assert series.values("cell_temperature")[[0, -1]].tolist() == [25, 25.5]
    assert "day-3.csv has no rows" in series.warnings[0]


def test_a_fault_is_placed_in_its_own_file(write):
    paths = [day(write, 1), day(write, 2, row="2024-06-{:02} 12:0{},{},err")]
    assert any("day-2.csv, line 2: 'err'" in one for one in as_series(paths).warnings)


def test_files_of_another_kind_or_clock_are_refused(write):
    with pytest.raises(InputError, match="other columns"):
        as_series([day(write, 1), day(write, 2, "time,Udc,Idc")])
    with pytest.raises(InputError, match="differ in the timezone"):
        as_series([day(write, 1), day(write, 2, "Time zone: UTC\ntime,poa,cell_temperature")])


def test_files_with_times_of_day_take_their_date_from_their_name(write, tmp_path):
    for name in ("log_20240701.csv", "log_20240629.csv"):
        write("Time,poa\n12:00,500\n12:01,600\n", name)
    series = as_series(tmp_path / "log_*.csv")
    assert [series.iso(one) for one in series.time[::2]] == [
        "2024-06-29T12:00:00",
        "2024-07-01T12:00:00",
    ]
    series.save_mapping(tmp_path / "saved.toml")
    assert as_series(tmp_path / "log_20240701.csv", mapping=tmp_path / "saved.toml").dated


def test_files_in_plain_seconds_follow_each_other(write):
    paths = [write("time,poa\n0,500\n10,600\n", name) for name in ("a.csv", "b.csv")]
    assert as_series(paths).time.tolist() == [0, 10, 20, 30]


def test_no_output_replaces_one_of_several_inputs(write, tmp_path, cli):
    bench, paths = write_bench(tmp_path), [day(write, 1), day(write, 2)]
    before = paths[1].read_text()
    for command in ("run", "tables"):
        assert "also an input" in cli(command, bench, *paths, "-o", paths[1], "--force").err
    with pytest.raises(InputError, match="also an input"):
        pvemu.run(bench, tmp_path / "day-*.csv", paths[1], force=True, fast=True)
    assert paths[1].read_text() == before


def test_rows_without_times_take_a_step(write, cli):
    path = write("irradiance,cell_temperature\n100,25\n200,26\n300,27\n")
    assert "--step" in cli("inspect", path).err
    assert cli("inspect", path, "--step", "0.5", "--json").json()["end"] == "PT1S"
    assert cli("inspect", path, "--step", "0").status == 2
    assert as_series(write("G\n100\n200\n"), step=5).values("irradiance").tolist() == [100, 200]
    untitled = as_series(write("100;25\n200;26\n"), step=2)
    assert untitled.values("cell_temperature").tolist() == [25, 26]
    assert "has no titles" in untitled.warnings[0]


def test_a_number_picks_a_column_by_its_place(write):
    columns = {"time": "1", "irradiance": "3"}
    series = as_series(write("0,,100\n5,,90\n"), columns=columns)
    assert (series.time.tolist(), list(series.chosen)) == ([0, 5], ["irradiance"])
    titled = as_series(write("a,b,c\n0,7,100\n5,7,90\n"), columns=columns)
    assert titled.values("irradiance").tolist() == [100, 90]


def test_an_ea_day_trend_holds_each_value_for_its_dwell_time(write, tmp_path):
    path = write("1;200;25;500\n2;1000;30;1500\n3;400;35;4000\n", "PV_DAY_ET_1.csv")
    programme = weather_programme(write_bench(tmp_path), path)
    light = programme.tracks["main"].irradiance.at(np.array([0.4, 0.6, 1.9, 2.1, 5.9]))
    assert (programme.duration, light.tolist()) == (6, [200, 1000, 1000, 400, 400])


READINGS = [
    "timestamp;device;parameter;value;unit",
    *(
        f"2024-06-21 12:0{minute}:0{late};{device};{name};{value * factor};{unit}"
        for minute in range(3)
        for device, factor in (("INV-1", 1), ("INV-2", 2))
        for late, (name, value, unit) in enumerate([("Udc", 300, "V"), ("Pdc", 1.5 + minute, "kW")])
    ),
]


def test_single_readings_become_columns_with_their_units_and_devices(write):
    series = as_series(write(READINGS), device="INV-2")
    assert series.values("dc_power").tolist() == [3000, 5000, 7000]
    assert (series.values("dc_voltage").tolist(), series.step) == ([600] * 3, 60)


def test_a_stored_mapping_that_picks_one_reading_as_a_device_still_works(write):
    rows = [f"2024-06-21 12:0{m},{name},{m + 5}" for name in ("a1", "volts") for m in range(3)]
    mapping = write('device = "volts"\n[columns]\ntime = "time"\ndc_voltage = "value"\n', "m.toml")
    series = as_series(write(["time,field,value", *rows]), mapping=mapping)
    assert series.values("dc_voltage").tolist() == [5, 6, 7]


def energy(write, title, values, **options):
    rows = [f"2024-06-21 {9 + row // 2}:{row % 2 * 3}0,{one}" for row, one in enumerate(values)]
    return as_series(write([f"time,{title}", *rows]), **options)


@pytest.mark.parametrize(
    ("title", "values", "role", "expected"),
    [
        ("Yield (kWh)", [1, 2, 1.5, 1], "ac_power", [2000, 4000, 3000, 2000]),
        ("PV energy [Wh]", [100, 300, 200], "dc_power", [200, 600, 400]),
        ("Energy (kWh)", [9000, 9001, 9003, 9003.5], "ac_power", [None, 2000, 4000, 1000]),
        ("E-Today (kWh)", [1, 2, 4, 0.5, 1], "ac_power", [None, 2000, 4000, 1000, 1000]),
        ("Gesamtertrag [kWh]", [70, 71, "", 74], "ac_power", [None, 2000, 3000, 3000]),
        ("Total (kWh) yield", [70, 71, 0, 73, 74], "ac_power", [None, 2000, None, None, 2000]),
        ("Daily irradiation (kWh/m2)", [1, 1.25, 1.75], "irradiance", [None, 500, 1000]),
    ],
)
def test_energy_per_row_or_from_a_counter_gives_power(write, title, values, role, expected):
    series = energy(write, title, values)
    assert list(series.chosen) == [role]
    assert series.values(role) == pytest.approx(np.array(expected, float), nan_ok=True)
    assert series.stamp == ("end" if expected[0] is None else "middle")


def test_energy_that_only_rises_is_in_doubt_until_the_user_says(write):
    assert 'ac_power=Wh counter"' in energy(write, "Energy (Wh)", [10, 30, 60]).warnings[-1]
    told = energy(write, "Energy (Wh)", [10, 30, 60], units={"ac_power": "Wh counter"})
    assert told.values("ac_power")[1:].tolist() == [40, 60]


@pytest.mark.parametrize(
    ("title", "names", "late"),
    [("WR", (1, 2), 0), ("Apparat", (1, 2), 0), ("Serial number", ("7A1", "7A2"), 7)],
)
def test_devices_are_told_apart_by_any_column_that_numbers_them(write, title, names, late):
    rows = [
        f"2024-06-21 12:0{minute}:0{late * place},{name},{300 + 100 * place}"
        for minute in range(4)
        for place, name in enumerate(names)
    ]
    path = write([f"time,{title},Udc", *rows])
    assert "holds 2 devices" in as_series(path).warnings[0]
    assert as_series(path, device=str(names[1])).values("dc_voltage").tolist() == [400] * 4


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("a,b", "20240621,95900", "20240621,100000"),
        ("Datum,Uhrzeit", "21062024,959", "21062024,1000"),
        ("YYMMDD,hhmmss", "240621,095900", "240621,100000"),
        ("YY,MM,DD,hh,mm", "2024,06,21,09,59", "2024,06,21,10,00"),
        ("Date,Time,Timezone", "2024-06-21,09:59,Europe/Rome", "2024-06-21,10:00,Europe/Rome"),
    ],
)
def test_dates_and_times_as_digits_are_put_together(write, header, first, second):
    found = as_series(write([f"{header},poa", f"{first},500", f"{second},510"])).summary()
    assert (found["start"].removesuffix("+02:00"), found["step_s"]) == ("2024-06-21T09:59:00", 60)
    assert bool(found["timezone"]) == ("Timezone" in header)


def test_rows_that_are_all_shorter_than_the_header_are_told(write):
    series = as_series(write("time;P1;P2;Udc;Idc\n0;900;300;3\n1;900;300;3\n"))
    assert "every row has 4 fields under 5 titles" in series.warnings[0]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("time,Netzbezug [W],Battery voltage\n", "of the grid, a battery or a consumer"),
        ("time,ch1,ch2\n", "None of the titles ch1, ch2"),
        ("", "have no titles"),
    ],
)
def test_a_file_without_any_role_says_why(write, header, cause):
    (warning,) = as_series(write(f"{header}12:00,5,6\n12:01,5,6\n")).warnings
    assert "no column has a role" in warning and cause in warning


def minutes(count, first=600, step=5):
    return [f"2024-06-21 {at // 60:02}:{at % 60:02}" for at in range(first, 1440, step)][:count]


@pytest.mark.parametrize("header", [[], ["time,topic,payload"], ["time,ID,Data"]])
def test_single_readings_are_known_by_their_labels_under_any_titles(write, header):
    rows = [f"{at},{pair}" for at in minutes(4) for pair in ("pv_voltage,350", "pv_current,6")]
    assert as_series(write([*header, *rows])).values("dc_power").tolist() == [2100] * 4


def test_devices_that_take_turns_are_told_apart_under_any_title(write):
    turns = (("00", "east", 350), ("03", "west", 450))
    rows = [f"{at}:{second},{name},{volts}" for at in minutes(6) for second, name, volts in turns]
    series = as_series(write(["time,Converter,Udc", *rows]))
    assert (series.devices, set(series.values("dc_voltage"))) == (("east", "west"), {350})


def test_energy_that_still_rises_in_the_afternoon_is_a_counter(write):
    rows = [f"{at},{500 * n}" for n, at in enumerate(minutes(12, 720, 30), 1)]
    assert set(as_series(write(["time,Energy (Wh)", *rows])).values("ac_power")[1:]) == {1000}


@pytest.mark.parametrize(("title", "unit"), [("duration", 1), ("Dwell time [ms]", 1000)])
def test_rows_may_give_their_length_in_place_of_a_time(write, title, unit):
    series = as_series(write([f"irradiance,{title}", f"200,{10 * unit}", f"900,{5 * unit}"]))
    assert (series.start.tolist(), series.end.tolist()) == ([0, 10], [10, 15])


def test_a_time_of_day_in_digits_is_not_taken_for_seconds(write):
    rows = [f"{at[-5:].replace(':', '')}00,500" for at in minutes(15)]
    series = as_series(write(["time,irradiance", *rows]))
    assert (series.time[0], series.step, len(series.gaps())) == (36000, 300, 0)


@pytest.mark.parametrize(
    ("titles", "own"),
    [
        ("Grid (W),Pool pump power (W),Inverter power (W)", "Inverter power (W)"),
        ("Load (W),Sauna (W),Zonnepanelen (W)", "Zonnepanelen (W)"),
        ("pToUser,EV power (W),Power (W)", "Power (W)"),
        ("Battery (W),Garage power (W),Shore power (W)", None),
    ],
)
def test_beside_the_house_s_powers_only_a_sure_name_is_the_inverter_s(write, titles, own):
    series = as_series(write([f"time,{titles}", *(f"{at},100,200,300" for at in minutes(3))]))
    assert [one.name for one in series.chosen.values()] == [own] * bool(own)


def test_air_pressure_under_a_lone_p_is_no_power(write):
    series = as_series(write(["time,ghi,p", *(f"{at},500,1003" for at in minutes(3))]))
    assert list(series.chosen) == ["ghi"]


def test_a_day_beyond_any_calendar_is_no_valid_time(write):
    with pytest.raises(InputError, match="not a valid time"):
        as_series(write(["year,doy,ghi", "2024,9000001,500", "2024,9000002,600"]))
