import numpy as np
import pytest

from pvemu import InputError, InputWarning, fit_curve


def numbers(text):
    return np.array(text.split(), dtype=float)


# The two classic curves of Easwarakhanthan et al. (1986), from Tables 2 and 3 of AlHajri et al.
CELL = (
    numbers(
        "-.2057 -.1291 -.0588 .0057 .0646 .1185 .1678 .2132 .2545 .2924 .3269 .3585 .3873 .4137 "
        ".4373 .459 .4784 .496 .5119 .5265 .5398 .5521 .5633 .5736 .5833 .59"
    ),
    numbers(
        ".764 .762 .7605 .7605 .76 .759 .757 .757 .7555 .754 .7505 .7465 .7385 .728 .7065 .6755 "
        ".632 .573 .499 .413 .3165 .212 .1035 -.01 -.123 -.21"
    ),
    1,
    33,
)
MODULE = (
    numbers(
        ".1248 1.8093 3.3511 4.7622 6.0538 7.2364 8.3189 9.3097 10.2163 11.0449 11.8018 12.4929 "
        "13.1231 13.6983 14.2221 14.6995 15.1346 15.5311 15.8929 16.2229 16.5241 16.7987 17.0499 "
        "17.2793 17.4885"
    ),
    numbers(
        "1.0315 1.03 1.026 1.022 1.018 1.0155 1.014 1.01 1.0035 .988 .963 .9255 .8725 .8075 .7265 "
        ".6345 .5345 .4275 .3185 .2085 .101 -.008 -.111 -.209 -.303"
    ),
    36,
    45,
)


@pytest.mark.parametrize(
    ("points", "diodes", "exact", "residual", "paper"),
    [
        (CELL, 1, 7.7301e-4, 9.8602e-4, 0.055993),
        (CELL, 2, 7.4194e-4, 9.8248e-4, 0.050585),
        (MODULE, 1, 2.0530e-3, 2.4251e-3, 0.056883),
    ],
)
def test_the_classic_curves_reach_their_records(points, diodes, exact, residual, paper):
    fit = fit_curve(*points, diodes=diodes)
    misses = fit.module.current(points[0], 1000, points[3]) - points[1]
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-9)
    assert fit.rmse <= exact * 1.00001
    by_residuals = fit_curve(*points, diodes=diodes, method="least-residuals")
    assert by_residuals.residual_rmse == pytest.approx(residual, rel=2e-5)
    for seed in range(3):
        searched = fit_curve(*points, diodes=diodes, method="pattern-search", seed=seed)
        assert searched.sum_abs_error < paper


def test_known_parameters_are_recovered(curve):
    found = fit_curve(*curve, 60, 40, irradiance=850).parameters
    expected = {"i_ph": 8, "i_01": 3e-9, "a1": 1.75 / 60 / 0.0269852, "r_s": 0.35, "g_p": 1 / 250}
    assert found == pytest.approx(expected, rel=1e-5)


def test_the_module_moves_to_other_conditions_by_the_given_coefficients(curve):
    module = fit_curve(*curve, 60, 40, irradiance=800, alpha_sc=0.005, beta_voc=-0.12).module
    here, cooler = module.key_points(800, 40), module.key_points(800, 20)
    assert cooler.v_oc - here.v_oc == pytest.approx(20 * 0.12, rel=0.01)
    assert here.i_sc - cooler.i_sc == pytest.approx(20 * 0.005 * 0.8, rel=0.01)
    assert module.key_points(400, 40).i_sc == pytest.approx(here.i_sc / 2, rel=0.002)


def test_order_sign_and_gaps_do_not_matter(curve):
    volts, amperes = np.append(curve[0], 5)[::-1], np.append(-curve[1], np.nan)[::-1]
    with pytest.warns(InputWarning) as caught:
        assert fit_curve(volts, amperes, 60).rmse < 1e-8
    assert len(caught) == 2


def test_noise_is_white_and_a_step_is_not(curve):
    volts, amperes = curve
    noises = np.random.default_rng(0).normal(0, 0.01, (20, 40))
    fits = [fit_curve(volts, amperes + noise, 60) for noise in noises]
    assert sum(each.white for each in fits) >= 16
    assert np.mean([each.rmse for each in fits]) == pytest.approx(0.01, rel=0.15)
    with pytest.warns(InputWarning, match="steps from shade"):
        assert not fit_curve(volts, np.minimum(amperes, np.where(volts > 12, 6, 9)), 60).white


@pytest.mark.parametrize(
    ("part", "options", "words"),
    [
        (slice(3), {}, "needs 6"),
        (slice(15), {}, "does not fall"),
        (slice(None), {"diodes": 3}, "1 or 2"),
        (slice(None), {"cell_temperature": 298}, "°C"),
        (slice(None), {"method": "pattern"}, "pattern-search"),
    ],
)
def test_unusable_input_is_refused(curve, part, options, words):
    with pytest.raises(InputError, match=words):
        fit_curve(curve[0][part], curve[1][part], 60, **options)
