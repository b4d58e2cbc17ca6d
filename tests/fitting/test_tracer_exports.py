import warnings

import numpy as np
import openpyxl
import pytest

from pvemu.errors import InputError
from pvemu.inputs.curve_file import read_sweep

VOLTS = np.linspace(0, 36, 13).tolist()
AMPERES = [round(8 * (1 - np.exp((one - 36) / 2.5)), 3) for one in VOLTS]
POINTS = [f"{v},{i},{v * i:.2f}" for v, i in zip(VOLTS, AMPERES, strict=True)]


def saved(tmp_path, lines):
    (tmp_path / "curve.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return tmp_path / "curve.csv"


@pytest.mark.parametrize(
    "above",
    [
        [
            *(",MEASURED,MODEL", "Pmax,220.5,225.5", "Voc,36.5,36.25", "", "Irradiance,850.0"),
            *("Temperature Thermocouple 1,43.5", "Cell Temperature used in model,45.0,Method: A"),
            *("", "IV Measurements:"),
        ],
        ["# Ambient temperature: 20 °C", "# Irradiance: 0.85 kW/m²", "# Module temp.: 113 °F"],
        ["Irradiance (STC),1000", "Temp. coefficient,0.05", "Irr.,850,W/m2", "Tmod,45,°C", ""],
        ["Date,Irradiance [W/m²],Module temperature [°C],Isc", "2024-06-21,850,45,8", ""],
        ["G = 850 W/m2; T = 45 C"],
    ],
)
@pytest.mark.parametrize("header", ["VOLTS,AMPS,WATTS", "U [V],I [A],P [W]"])
def test_the_condition_above_the_points_is_used(tmp_path, above, header):
    sweep = read_sweep(saved(tmp_path, [*above, header, *POINTS]))
    assert (sweep.voltage.tolist(), sweep.current.tolist()) == (VOLTS, AMPERES)
    assert (sweep.irradiance, sweep.temperature) == pytest.approx((850, 45))


def test_a_curve_along_rows_is_read_in_its_units(tmp_path):
    rows = [["Voltage", "V", *VOLTS], ["Current (mA)", *(round(1000 * one) for one in AMPERES)]]
    sweep = read_sweep(saved(tmp_path, [";".join(map(str, row)).replace(".", ",") for row in rows]))
    assert sweep.voltage.tolist() == VOLTS and sweep.current == pytest.approx(AMPERES)


def test_curves_along_rows_in_a_later_sheet_keep_their_own_conditions(tmp_path):
    book = openpyxl.Workbook()
    for _ in range(30):
        book.active.append(["Summary", 1.5, 2.5, 3.5])
    sheet = book.create_sheet("Curves")
    for light in (900, 450):
        sheet.append(["Irradiance", light, "Module temperature", light / 20])
        for label, values in (("VOpc", VOLTS), ("IOpc", np.array(AMPERES) * light / 900)):
            sheet.append([label, *values])
        sheet.append(["VStc", *VOLTS])
        sheet.append(["IStc", *AMPERES])
    book.save(tmp_path / "tracer.xlsx")
    with pytest.raises(InputError, match="holds 2 curves"):
        read_sweep(tmp_path / "tracer.xlsx")
    sweep = read_sweep(tmp_path / "tracer.xlsx", "2")
    assert (sweep.current[0], sweep.irradiance, sweep.temperature) == (4, 450, 22.5)


def test_each_of_several_blocks_has_its_own_condition(tmp_path):
    lines = []
    for light, celsius in ((850, 45), (400, 30)):
        lines += [f"Irradiance,{light}", f"Temperature,{celsius}", "V,I,P", *POINTS, ""]
    with warnings.catch_warnings(action="ignore"):
        sweep = read_sweep(saved(tmp_path, lines), "2")
    assert (sweep.irradiance, sweep.temperature) == (400, 30)


def test_a_condition_just_above_untitled_points_is_no_header(tmp_path):
    points = [one.rpartition(",")[0] for one in POINTS]
    with pytest.warns(UserWarning, match="no header"):
        sweep = read_sweep(saved(tmp_path, ["Irradiance,850", "Cell temperature,45", *points]))
    assert (sweep.voltage.tolist(), sweep.irradiance, sweep.temperature) == (VOLTS, 850, 45)


def test_a_table_may_have_a_row_for_each_curve(tmp_path):
    rows = [["G", "T", *(f"{quantity}{n}" for quantity in "VI" for n in range(len(VOLTS)))]]
    rows += [[850, 45, *VOLTS, *AMPERES], [425, 30, *VOLTS, *(one / 2 for one in AMPERES)]]
    sweep = read_sweep(saved(tmp_path, [",".join(map(str, row)) for row in rows]), "2")
    assert (sweep.current[0], sweep.irradiance, sweep.temperature) == (4, 425, 30)
