import warnings

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import pvemu
from pvemu.model.generator import Scaled, generator_from_data
from pvemu.model.measured import MeasuredCurve

IRRADIANCE, CELSIUS = (a.ravel() for a in np.meshgrid([10, 60, 300, 1000, 1400], [-20, 25, 85]))


def wired_current(module, volts):
    """Two strings of twelve behind 0.7 V diodes and 0.3 ohm, solved from Kirchhoff's laws."""
    return brentq(lambda i: 2 * module.current((volts + 0.7 + 0.3 * i) / 12, 800, 40) - i, -1, 30)


def test_diode_and_cable_act_as_kirchhoff_says(module):
    array = pvemu.Array(module, 12, 2, blocking_diode_drop=0.7, cable_resistance=0.3)
    for volts in (0.0, 200.0, 350.0, 420.0):
        assert array.current(volts, 800, 40) == pytest.approx(
            wired_current(module, volts), abs=1e-8
        )
    best = minimize_scalar(lambda v: -v * wired_current(module, v), bounds=(200, 420))
    key = array.key_points(800, 40)
    assert key.p_mp == pytest.approx(-best.fun, rel=1e-9)
    assert key.v_oc == pytest.approx(12 * module.key_points(800, 40).v_oc - 0.7)


def test_only_a_blocking_diode_stops_reverse_current(module):
    assert pvemu.Array(module, 12, blocking_diode_drop=0.7).current(480, 1000, 25) == 0
    assert pvemu.Array(module, 12).current(480, 1000, 25) < -1


def test_calibrated_losses_scale_the_current_and_warm_the_cells(module):
    lossy = pvemu.Array(module, 12, current_factor=0.9, temperature_offset=5)
    assert lossy.current(330, 700, 30) == pytest.approx(0.9 * module.current(330 / 12, 700, 35))


def test_128_points_stay_close_to_the_model(module):
    array = pvemu.Array(module, 12, 2, 0.7, 0.3)
    tables = array.tables(IRRADIANCE, CELSIUS)
    for volts, amperes, sun, celsius in zip(
        tables.voltage, tables.current, IRRADIANCE, CELSIUS, strict=True
    ):
        dense = np.linspace(0, volts[-1], 20_000)
        miss = np.interp(dense, volts, amperes) - array.current(dense, sun, celsius)
        assert np.abs(miss).max() < 5e-5 * amperes[0]


@pytest.mark.parametrize("points", [3, 4, 17, 1024])
def test_a_table_of_any_size_falls_from_short_to_open_circuit_through_the_peak(module, points):
    array = pvemu.Array(module, 12)
    tables, key = array.tables(IRRADIANCE, CELSIUS, points), array.key_points(IRRADIANCE, CELSIUS)
    assert tables.voltage.shape == (len(IRRADIANCE), points)
    assert (np.diff(tables.voltage) > 0).all() and (np.diff(tables.current) < 0).all()
    assert not tables.voltage[:, 0].any() and not tables.current[:, -1].any()
    assert (tables.voltage * tables.current).max(axis=1) == pytest.approx(key.p_mp, rel=1e-9)


def test_darkness_gives_no_power_and_no_warning(module):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tables = pvemu.Array(module, 12, 1, 0.7).tables([0, 1e-17, -3, np.nan], 25)
    assert not tables.current[:3].any() and not tables.voltage[:3].any()
    assert np.isnan(tables.current[3]).all()


@pytest.mark.parametrize(
    "wrong", [{"strings": 0}, {"modules_per_string": 1.5}, {"cable_resistance": -1}]
)
def test_impossible_wiring_is_refused_by_name(module, wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        pvemu.Array(module, **wrong)


def test_a_generator_comes_back_from_its_data(module):
    generator = Scaled(pvemu.Array(module, np.int64(12), 2, 0.7, 0.3), 0.5, 2.0)
    again = generator_from_data(generator.to_data())
    assert np.array_equal(again.tables(700, 30).current, generator.tables(700, 30).current)


def test_a_measured_curve_is_replayed_through_its_own_points():
    volts = np.array([2.0, 10, 14, 16, 18, 26, 30, 33, 34.5])
    amperes = np.array([8.0, 7.9, 7.5, 4.1, 4.0, 3.9, 3.4, 1.2, -0.3])
    tables = MeasuredCurve.from_points(volts[::-1], amperes[::-1]).tables([500, 0], 60, 64)
    assert np.interp(volts[:-1], tables.voltage[0], tables.current[0]) == pytest.approx(
        amperes[:-1]
    )
    assert tables.voltage[0, -1] == pytest.approx(34.2)
    assert not tables.current[1].any()


def test_a_measured_curve_says_when_it_had_to_be_changed_or_cannot_be_used():
    volts = np.array([0.0, 10, 20, 30, 35])
    with pytest.warns(pvemu.InputWarning, match="never rise"):
        MeasuredCurve.from_points(volts, np.array([7.0, 8, 7.5, 6, 0]))
    with pytest.raises(ValueError, match="far from open circuit"):
        MeasuredCurve.from_points(volts, np.array([8.0, 7.9, 7.8, 7.5, 7]))
