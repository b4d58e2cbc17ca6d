import numpy as np
import pytest

from pvemu import InputError, InputWarning
from pvemu.inputs.curve_file import read_curve, read_sweep
from pvemu.inputs.matrix_file import read_matrix

VOLTS = [0.0, 2.5, 5.0, 7.5, 10.0, 12.5, 15.0, 16.0, 17.0, 18.0, 19.0, 19.5, 20.0, 20.5]
AMPERES = [3.0, 2.99, 2.98, 2.97, 2.96, 2.95, 2.9, 2.8, 2.6, 2.2, 1.6, 1.2, 0.7, 0.0]
POINTS = list(zip(VOLTS, AMPERES, strict=True))
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def write(tmp_path):
    def file(header, rows):
        path = tmp_path / "measured.csv"
        lines = [header] * bool(header) + [",".join(map(str, row)) for row in rows]
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return file


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("voltage,current", lambda v, i: (v, i)),
        ("I,V", lambda v, i: (i, v)),
        ("U [mV],I [mA],P [W]", lambda v, i: (1000 * v, 1000 * i, v * i)),
        ("Spannung (V),Strom (A)", lambda v, i: (v, i)),
        ("voltage_V,current_mA", lambda v, i: (v, 1000 * i)),
        ("Ch1 [V],Ch2 [A]", lambda v, i: (v, i)),
        ("id,Voc,Isc,PV Voltage,PV Current", lambda v, i: (int(2 * v), 20.5, 3, v, i)),
    ],
)
def test_columns_are_found_by_name_or_unit(write, header, row):
    path = write(header, [row(*point) for point in POINTS])
    np.testing.assert_allclose(read_curve(path), [VOLTS, AMPERES])


@pytest.mark.parametrize(("volts", "amperes"), [(1, -1), (-1, 1), (-1, -1)])
def test_other_signs_are_reversed_with_a_warning(write, volts, amperes):
    path = write("V,I", [(volts * v, amperes * i) for v, i in POINTS])
    with pytest.warns(InputWarning, match="sign is reversed"):
        np.testing.assert_allclose(read_curve(path), [VOLTS, AMPERES])


def test_a_sweep_far_into_reverse_bias_keeps_its_signs(write):
    path = write("V,I", [(v, 3.01) for v in range(-40, 0)] + POINTS)
    np.testing.assert_allclose(np.array(read_curve(path))[:, 40:], [VOLTS, AMPERES])


def test_points_in_no_order_are_one_curve(write):
    path = write("V,I", np.random.default_rng(0).permutation(POINTS))
    np.testing.assert_allclose(read_curve(path), [VOLTS, AMPERES])


def test_two_unnamed_columns_are_volts_and_amperes(write):
    with pytest.warns(InputWarning, match="no header"):
        np.testing.assert_allclose(read_curve(write("", POINTS)), [VOLTS, AMPERES])


@pytest.mark.parametrize(
    ("header", "rows", "label"),
    [
        ("curve,V,I", [(c, v, i / k) for c, k in (("am", 2), ("pm", 1)) for v, i in POINTS], "pm"),
        ("V,I", [(v, i / k) for k in (2, 1) for v, i in POINTS], "2"),
        ("V1,I1,V2,I2", [(v, i / 2, v, i) for v, i in POINTS], "2"),
        ("V,I 500,I 1000", [(v, i / 2, i) for v, i in POINTS], "2"),
    ],
)
def test_one_of_several_curves_must_be_picked(write, header, rows, label):
    path = write(header, rows)
    with pytest.raises(InputError, match=f"holds 2 curves: .*{label}.*--select"):
        read_curve(path)
    with pytest.raises(InputError, match="not among"):
        read_sweep(path, "night")
    np.testing.assert_allclose(read_sweep(path, label).current, AMPERES)


def test_the_condition_is_read_and_the_air_is_not_the_cell(write):
    header = "Irradiance [kW/m2],Air temperature,Module temperature [K],V,I"
    sweep = read_sweep(write(header, [(0.8, 20, 318.15, *point) for point in POINTS]))
    assert (sweep.irradiance, sweep.temperature) == pytest.approx((800, 45))


@pytest.mark.parametrize(
    ("header", "words"), [("x,y", "has the columns x, y"), ("V,I [mA/cm2]", "not a known unit")]
)
def test_unknown_columns_are_refused(write, header, words):
    with pytest.raises(InputError, match=words):
        read_curve(write(header, POINTS))


ROWS = [
    (1000, 25, 9.0, 38.0, 8.5, 31.0),
    (200, 25, 1.8, 35.5, 1.7, 30.0),
    (1000, 50, 9.1, 35.0, 8.5, 28.0),
]


@pytest.mark.parametrize(
    "header",
    [
        "irradiance,temperature,i_sc,v_oc,i_mp,v_mp",
        "G (W/m²),T (°C),Isc (A),Voc (V),Impp (A),Vmpp (V)",
        "Irradiance,Cell Temp,Short-circuit current,Open-circuit voltage,Ipm,Vpm",
    ],
)
def test_a_matrix_is_read_under_its_usual_names(write, header):
    found = read_matrix(write(header, ROWS))
    assert list(found) == ["irradiance", "temperature", "i_sc", "v_oc", "i_mp", "v_mp"]
    np.testing.assert_allclose(list(found.values()), np.transpose(ROWS))


def test_one_of_several_modules_must_be_picked(write):
    rows = [
        (name, g, t, a, k * v, b, k * w)
        for name, k in (("A", 1), ("B", 2))
        for g, t, a, v, b, w in ROWS
    ]
    path = write("module,G,T,Isc,Voc,Imp,Vmp", rows)
    with pytest.raises(InputError, match="holds 2 modules: A, B"):
        read_matrix(path)
    assert read_matrix(path, "B")["v_oc"].tolist() == [76, 71, 70]


def test_a_missing_matrix_column_is_named(write):
    with pytest.raises(InputError, match=r"measured\.csv has no column for v_mp"):
        read_matrix(write("G,T,Isc,Voc,Imp,FF", ROWS))
