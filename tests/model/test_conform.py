import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvemu
from pvemu.drivers import CurveRules
from pvemu.programmes.conform import conform


def on_the_wire(values, decimals):
    return np.array([float(f"{value:.{decimals}f}") for value in values])


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    exponent=st.floats(-4, 3.2),
    celsius=st.floats(-40, 90),
    modules=st.integers(1, 30),
    points=st.sampled_from([3, 16, 128, 1024]),
    slope=st.sampled_from([None, 1.0, 1.947]),
    shaded=st.booleans(),
)
def test_the_rules_hold_for_the_text_on_the_wire(
    module, exponent, celsius, modules, points, slope, shaded
):
    rules = CurveRules("table", max_slope=slope, night_voltage=2.0, night_current=0.01)
    shade = np.linspace(0.3, 1, modules).round(1)[None] if shaded and points > 16 else None
    curves = conform(
        pvemu.Array(module, modules).tables(10**exponent, celsius, points, shade), rules
    )
    volts, amperes = (on_the_wire(*each) for each in zip(curves.points(0), (3, 5), strict=True))
    assert volts[0] == amperes[-1] == 0
    assert (np.diff(volts) > 0).all() and (np.diff(amperes) < 0).all()
    assert (-np.diff(amperes) / np.diff(volts)).max() <= (slope or np.inf)


def test_a_slope_limit_keeps_voc_and_reports_its_cost(module):
    model = pvemu.Array(module).tables(1000, 25)
    curves = conform(model, CurveRules("table", max_slope=1.0))
    # What is left is the line of 1 A/V down to Voc, where that lies below the model.
    volts = np.linspace(0, 38.5, 5000)
    wanted = np.minimum(module.current(volts, 1000, 25), 38.5 - volts)
    assert curves.drawn.key_points().p_mp[0] == pytest.approx((volts * wanted).max(), rel=2e-3)
    assert curves.departure()[0] == pytest.approx(
        (module.current(volts, 1000, 25) - wanted).max() / 9.15, abs=1e-3
    )


@pytest.mark.parametrize("irradiance", [20, 200, 1200])
def test_four_points_put_the_peak_of_the_standard_formula_on_the_models(module, irradiance):
    array = pvemu.Array(module, 12, cable_resistance=2.0)
    (_, vmp, voc), (isc, imp, _) = conform(
        array.tables(irradiance, 50), CurveRules("four-point")
    ).points(0)
    c2 = (vmp / voc - 1) / np.log(1 - imp / isc)
    c1 = (1 - imp / isc) * np.exp(-vmp / (c2 * voc))
    volts = np.linspace(0, voc, 200_000)
    power = volts * isc * (1 - c1 * np.expm1(volts / (c2 * voc)))
    key = array.key_points(irradiance, 50)
    assert power.max() == pytest.approx(key.p_mp, rel=2e-4)
    assert volts[power.argmax()] == pytest.approx(key.v_mp, rel=2e-4)
    assert voc <= key.v_oc + 1e-3
