from dataclasses import replace

import numpy as np
import pytest
from pvlib import pvsystem
from scipy.optimize import brentq

from pvemu import InputError, fit_datasheet
from pvemu.model.circuit import Circuit, current, key_points, maximum_power


@pytest.fixture
def single():
    """500 single-diode circuits, as ours and as pvlib's arguments."""
    low, high = np.log([[0.01, 1e-12, 0.01, 30, 1.2], [15, 1e-7, 2, 5000, 3]])
    i_ph, i_0, r_s, r_p, n = np.exp(np.random.default_rng(0).uniform(low, high, (500, 5))).T
    return Circuit(i_ph, i_0, 0 * n, n, 2 * n, r_s, 1 / r_p), (i_ph, i_0, r_s, r_p, n)


def test_without_the_second_diode_currents_agree_with_pvlib_to_a_nanoampere(single):
    ours, theirs = single
    volts = np.linspace(-0.2, 1.2, 57)[:, None] * pvsystem.v_from_i(0, *theirs)
    assert np.abs(current(ours, volts) - pvsystem.i_from_v(volts, *theirs)).max() < 1e-9


def test_without_the_second_diode_key_points_agree_with_pvlib(single):
    ours, theirs = single
    expected = pvsystem.singlediode(*theirs, method="brentq")
    for name, found in key_points(ours)._asdict().items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-8)
    np.testing.assert_allclose(maximum_power(ours), expected["p_mp"], rtol=1e-10)


@pytest.mark.parametrize("r_s", [0.0, 0.4, 6.0])
def test_two_diodes_agree_with_bisection(r_s):
    def residual(amperes, volts):
        x = volts + amperes * r_s
        return 8 - 1e-10 * np.expm1(x / 1.55) - 2e-5 * np.expm1(x / 3.2) - x / 200 - amperes

    circuit = Circuit(*np.array([8, 1e-10, 2e-5, 1.55, 3.2, r_s, 1 / 200]))
    volts = np.linspace(0, 40, 401)
    expected = np.array([brentq(residual, -50, 9, (v,), xtol=1e-13) for v in volts])
    np.testing.assert_allclose(current(circuit, volts), expected, atol=1e-10)
    assert key_points(circuit).p_mp == pytest.approx((volts * expected).max(), rel=1e-4)


def test_conditions_broadcast_and_a_missing_one_stays_missing(sheet):
    module = fit_datasheet(sheet)
    power = module.key_points([[1000], [np.nan]], [25, 50, 75]).p_mp
    assert power.shape == (2, 3)
    assert power[0, 0] == pytest.approx(8.68 * 31.2)
    assert np.isnan(power[1]).all()


def test_kelvin_is_refused(sheet):
    with pytest.raises(InputError, match="not in kelvin"):
        fit_datasheet(sheet).key_points(1000, 298.15)


def test_series_resistance_stays_positive_in_the_cold(sheet):
    assert replace(fit_datasheet(sheet), kappa_rs=0.1).circuit(1000, -40).r_s > 0
