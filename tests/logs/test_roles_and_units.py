import json

import numpy as np
import pytest

from pvemu.cli.main import main
from pvemu.errors import InputError, InputWarning
from pvemu.inputs.series import as_series, read_series

FOREIGN = (
    *("Grid power (W)", "Netz(W)", "Netzbezug [kW]", "Einspeiseleistung", "Feed-in power", "Pgrid"),
    *("Meter active power", "House power", "Akku Spannung [V]", "Vbat (V)", "BMS DC current"),
    *("Potenza rete (W)", "Consumo (W)", "AC load power", "电网功率(W)", "Energy exported (Wh)"),
)


def log(write, header, *rows):
    return write([f"time;{header}", *(f"{second};{row}" for second, row in enumerate(rows))])


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("POAIrrad1_Avg", "irradiance"),
        ("Einstrahlung [W/m²]", "irradiance"),
        ("poa_irradiance__421", "irradiance"),
        ("Global Horizontal [W/m^2]", "ghi"),
        ("Direct Normal [W/m^2]", "dni"),
        ("Diffuse Horizontal [W/m^2]", "dhi"),
        ("Modultemperatur", "module_temperature"),
        ("Back of module (°C)", "module_temperature"),
        ("TArray", "cell_temperature"),
        ("AirTC_Avg", "air_temperature"),
        ("WS_ms_Avg", "wind_speed"),
        ("Udc MPP1", "dc_voltage"),
        ("PV1 (V)", "dc_voltage"),
        ("Courant DC", "dc_current"),
        ("Total input power(W)", "dc_power"),
        ("Pac", "ac_power"),
        ("Plane of array", "irradiance"),
        ("Module temperature | Sensor Card / Box (1)", "module_temperature"),
        ("InvVDCin_Avg", "dc_voltage"),
        ("INV1 CB2 Current [A]", "dc_current"),
        ("te_amb", "air_temperature"),
        ("Environment Temp (Celsius)", "air_temperature"),
        ("Solar (watts per square metre)", "irradiance"),
        ("watts-per-meter-sq", "irradiance"),
        ("Tens. fotov. 2 [V]", "dc_voltage"),
        ("Produzione (W)", "ac_power"),
        ("sensor.home_pv_power", "dc_power"),
        *((name, None) for name in FOREIGN),
        ("Box temperature", None),
        ("Batt_Volt_Avg", None),
        ("Grid voltage(V)", None),
        ("Internal temperature(℃)", None),
        ("Clearsky GHI", None),
        ("Wind Direction", None),
        ("Irradiance_Max", None),
    ],
)
def test_a_name_suggests_its_role_and_no_other(write, name, role):
    assert list(as_series(log(write, name, 20, 21)).chosen) == ([role] if role else [])


def test_no_column_under_a_batterys_or_a_meters_name_has_a_role(write):
    rows = [";Battery;;Smart Meter;PV", "time;DC voltage;Current;Active power;Power"]
    series = as_series(write([*rows, "0;52;4;700;900", "1;52;4;700;900"]))
    assert {role: one.name for role, one in series.chosen.items()} == {"dc_power": "Power"}


def test_the_dc_side_shows_an_ac_power_in_kilowatts(write):
    series = as_series(log(write, "Udc;Idc;Pac", "400;5;1.9", "400;5;1.9"))
    assert series.values("ac_power").tolist() == [1900, 1900]


def test_a_group_name_says_which_side_a_bare_name_is_on(write):
    path = write(
        [";AC;;DC;", "time;Voltage;Current;Voltage;Current", "0;230;4;400;2", "1;230;4;400;2"]
    )
    assert as_series(path).values("dc_power").tolist() == [800, 800]


@pytest.mark.parametrize(
    ("name", "written", "expected"),
    [
        ("dc_power [kW]", 2.5, 2500),
        ("InvPDC_kW_Avg", 2.5, 2500),
        ("ac_power_kw_1137", 2.5, 2500),
        ("dcPowerKW", 2.5, 2500),
        ("ModTemp_F_Avg_2", 77, 25),
        ("WS_mph_Avg", 10, 4.4704),
        ("dc_current (mA)", 8500, 8.5),
        ("module_temperature [K]", 298.15, 25),
        ("module_temperature", 298.15, 25),
        ("air_temperature °F", 77, 25),
        ("irradiance [kW/m²]", 0.8, 800),
        ("wind_speed [km/h]", 18, 5),
        ("ghi [Wh/m²]", 0.25, 900),
    ],
)
def test_values_arrive_in_our_units(write, name, written, expected):
    (choice,) = as_series(log(write, name, written, written)).chosen.values()
    assert choice.values == pytest.approx([expected] * 2)


def test_a_missing_unit_that_shows_in_the_values_names_the_option(write):
    path = log(write, "irradiance", 0.5, 0.9)
    with pytest.warns(InputWarning, match="kW/m².*--unit irradiance="):
        read_series(path)
    assert read_series(path, units={"irradiance": "kW/m2"}).values("irradiance")[1] == 900


def test_voltage_times_current_shows_a_power_in_kilowatts(write):
    series = as_series(log(write, "Udc;Idc;Pdc", "400;5;2.01", "400;5;2.01"))
    assert series.values("dc_power") == pytest.approx([2010] * 2)
    assert "read as kW" in series.warnings[0]
    series = as_series(log(write, "Udc;Idc;Pdc", "400;5000;2010", "400;5000;2010"))
    assert (series.values("dc_current")[0], series.values("dc_power")[0]) == (5, 2010)


def test_impossible_values_are_missing_and_a_column_of_them_is_refused(write):
    series = as_series(log(write, "irradiance", 800, 5000, 810, 65535, 820, 777), missing=["777"])
    assert np.isnan(series.values("irradiance")).tolist() == [0, 1, 0, 1, 0, 1]
    assert "line 5: 65535" in series.warnings[0] and "line 3: 5000 W/m²" in series.warnings[1]
    with pytest.raises(InputError, match="--unit irradiance"):
        as_series(log(write, "irradiance", 8001, 8002, 8003)).values("irradiance")


STRINGS = "U;U;I1;I2;Tmod1;Tmod2;Pdc", "300;500;2;3;20;30;2100", "300;500;2;3;;30;2100"


@pytest.mark.parametrize(
    ("role", "name", "expected"),
    [
        ("dc_voltage", "U#2", [500, 500]),
        ("dc_voltage", "u*", [400, 400]),
        ("dc_current", "sum:I*", [5, 5]),
        ("dc_current", "sum:I1|I2", [5, 5]),
        ("module_temperature", "Tmod*", [25, 30]),
    ],
)
def test_a_pattern_picks_averages_or_adds_columns(write, role, name, expected):
    assert as_series(log(write, *STRINGS), columns={role: name}).values(role).tolist() == expected


def test_a_total_power_is_not_that_of_one_named_input(write):
    path = log(write, *STRINGS)
    one = as_series(path, columns={"dc_voltage": "U#2", "dc_current": "I2"})
    assert one.values("dc_power")[0] == 1500
    east = as_series(path, columns={"east.dc_voltage": "U#1", "east.dc_current": "I1"})
    assert east.values("dc_power", "east")[0] == 600


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"dc_voltage": "U"}, "2 columns called U"),
        ({"dc_power": "Pdk"}, "Did you mean Pdc"),
        ({"dc_volts": "U#1"}, "Did you mean dc_voltage"),
    ],
)
def test_a_wrong_column_option_is_refused_with_its_mend(write, columns, message):
    with pytest.raises(InputError, match=message):
        as_series(log(write, *STRINGS), columns=columns)


def test_a_guess_among_several_is_told_and_can_be_changed_without_the_file(write):
    path = log(write, *STRINGS)
    series = as_series(path)
    assert any("could also be U#2" in one for one in series.warnings)
    path.unlink()
    changed = as_series(series, columns={"dc_voltage": "U#2", "dc_power": "none"})
    assert changed.chosen["dc_voltage"].name in changed.offered
    assert changed.values("dc_voltage")[0] == 500 and "dc_power" not in changed.chosen


def pvemu(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main([str(one) for one in arguments])
    return end.value.code, capsys.readouterr()


def test_a_saved_mapping_reads_the_next_file_alike(write, tmp_path, capsys):
    first = write(
        "t;=1+1;<script>\n03/04/2024 12:00;0,5;77\n03/04/2024 12:01;0,5;77\n", "first.csv"
    )
    second = write(first.read_text().replace("03/", "05/").replace("0,5", "0,9"))
    options = ["--column", "irradiance==1+1", "--column", "module_temperature=<script>"]
    options += ["--unit", "irradiance=kW/m2", "--unit", "module_temperature=F"]
    options += ["--date-order", "dmy", "--timezone", "UTC+2", "--end", "12:00"]
    mapping = tmp_path / "logger.toml"
    status, shown = pvemu(capsys, "inspect", first, *options, "--save-mapping", mapping)
    assert status == 0 and "<script>" in shown.out
    found = json.loads(pvemu(capsys, "inspect", second, "--mapping", mapping, "--json")[1].out)
    assert (found["rows"], found["start"], found["step_s"]) == (2, "2024-04-05T12:00:00+02:00", 60)
    means = {role: one["mean"] for role, one in found["columns"].items()}
    assert means == pytest.approx({"irradiance": 900, "module_temperature": 25})
    assert pvemu(capsys, "inspect", first, *options, "--save-mapping", mapping)[0] == 2
