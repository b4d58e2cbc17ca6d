import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvemu import Array, Datasheet, InputError, InputWarning, fit_datasheet
from pvemu.inputs.library import library_datasheet, matching_names
from pvemu.model.datasheet import TECHNOLOGIES

FIELDS = ("i_sc", "v_oc", "i_mp", "v_mp", "alpha_sc", "beta_voc", "gamma_pmp", "cells_in_series")
pytestmark = pytest.mark.filterwarnings("error")


def sheet_of(*values, **more):
    return Datasheet(**dict(zip(FIELDS, values, strict=True)), **more)


def quiet_fit(sheet):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return fit_datasheet(sheet)


def stc_miss(module, sheet):
    found = module.key_points(1000, 25)._asdict()
    return np.max([abs(value / getattr(sheet, name) - 1) for name, value in found.items()])


def efficiency(module, irradiance):
    return (
        module.key_points(irradiance, 25).p_mp / module.key_points(1000, 25).p_mp * 1e3 / irradiance
    )


@pytest.mark.parametrize(
    "values",
    [
        (9.15, 38.5, 8.68, 31.2, 0.0046, -0.136, -0.448, 60),
        (13.847, 49.5, 12.965, 41.65, 0.00526, -0.1396, None, 72),
        (5.9988, 46.2699, 5.6582, 39.0667, 0.003, -0.162, None, 72),
        (2.54, 218.5, 2.33, 180.4, 0.001, -0.61, -0.32, 264),
        (1.1, 23.0, 0.88, 16.5, 0.001, -0.09, -0.22, 11),
    ],
)
def test_the_fit_meets_the_datasheet_and_its_coefficients(values):
    sheet = sheet_of(*values)
    module = fit_datasheet(sheet)
    assert stc_miss(module, sheet) < 1e-9
    i_sc, v_oc, _, _, p_mp = np.diff(module.key_points(1000, [24.5, 25.5]))[:, 0]
    assert i_sc == pytest.approx(sheet.alpha_sc, rel=0.01)
    assert v_oc == pytest.approx(sheet.beta_voc, rel=1e-3)
    if sheet.gamma_pmp:
        assert 100 * p_mp / sheet.p_mp == pytest.approx(sheet.gamma_pmp, rel=5e-3)


def test_another_model_is_predicted_from_its_datasheet(pvsyst, matrix):
    stc, slope = pvsyst(1000, 25), pvsyst(1000, np.array([24.5, 25.5]))
    alpha, beta, gamma = (np.diff(slope[name]).item() for name in ("i_sc", "v_oc", "p_mp"))
    points = (stc[name].item() for name in FIELDS[:4])
    sheet = sheet_of(*points, alpha, beta, 100 * gamma / stc["p_mp"].item(), 60)
    low = 5 * (pvsyst(200, 25)["p_mp"] / stc["p_mp"]).item()
    for given_low, limit in ((None, 0.01), (low, 0.005)):
        module = fit_datasheet(replace(sheet, low_light_efficiency=given_low))
        found = module.key_points(matrix["irradiance"], matrix["temperature"])
        assert np.sqrt(np.mean((found.p_mp / matrix["p_mp"] - 1) ** 2)) < limit


@pytest.mark.parametrize("figure", [0.85, 0.94, 0.97, 1.02])
def test_the_low_light_figure_is_met_at_no_cost_to_stc(sheet, figure):
    module = fit_datasheet(replace(sheet, low_light_efficiency=figure))
    assert efficiency(module, 200) == pytest.approx(figure, abs=0.003)
    assert stc_miss(module, sheet) < 1e-9


def test_the_technology_shapes_low_light():
    sheet = sheet_of(5.1, 21.9, 4.7, 17.7, 0.0025, -0.075, -0.43, 36)
    mono, multi = (fit_datasheet(replace(sheet, technology=t)) for t in ("mono-si", "multi-si"))
    assert efficiency(multi, 200) < efficiency(mono, 200) - 0.01


@pytest.mark.parametrize("technology", ["mono-si", "multi-si", None])
@pytest.mark.parametrize("shift", [-0.03, -0.015, 0.015, 0.03])
def test_a_binned_nameplate_does_not_decide_low_light(pvsyst, technology, shift):
    """The nameplate has the true power, but at a current and a voltage that are off."""
    light = np.array([1000, 500, 200])
    truth = pvsyst(light, 25)
    i_sc, v_oc, i_mp, v_mp = (truth[name][0] for name in FIELDS[:4])
    values = (i_sc, v_oc, i_mp * (1 + shift), v_mp / (1 + shift), 0.004, -0.125, None, 60)
    sheet = sheet_of(*values, technology=technology)
    module = quiet_fit(sheet)
    assert stc_miss(module, sheet) < 1e-9
    found = module.key_points(light, 25)._asdict()
    for name, limit in {"i_sc": 0.015, "v_oc": 0.012, "v_mp": 0.035, "p_mp": 0.03}.items():
        assert found[name] / found[name][0] == pytest.approx(truth[name] / truth[name][0], limit)


@pytest.mark.parametrize("i_mp", [2.2, 2.33, 2.45])
def test_a_good_thin_film_neither_gains_nor_collapses_in_low_light(i_mp):
    sheet = sheet_of(2.54, 218.5, i_mp, 420 / i_mp, 0.001, -0.61, -0.32, 264, technology="cdte")
    assert 0.9 < efficiency(quiet_fit(sheet), 200) < 1.002


@pytest.mark.parametrize(
    "values",
    [
        (9.15, 38.5, 8.68, 31.2, 0.0046, -0.136, -0.448, 60),
        (1.19, 114.2, 0.98, 87.5, 0.00097, -0.43, -0.254, 69),
        # With seed 2, the short search ends against the edge of what is possible.
        (8.51, 44.5, 8.0, 35.6, 0.004255, -0.15575, -0.5, 72),
    ],
)
def test_the_seed_hardly_matters(values):
    sheet = sheet_of(*values, technology="mono-si" if values[-1] != 69 else "a-si")
    fits = [fit_datasheet(sheet, seed=seed) for seed in range(100)]
    assert np.ptp([[each.a1, each.a2, each.r_s] for each in fits], axis=0).max() < 0.01


def test_half_cells_give_the_same_curves_and_say_so():
    whole = sheet_of(13.85, 49.5, 12.97, 41.65, 0.0053, -0.14, -0.35, 72)
    with pytest.warns(InputWarning, match="half cells"):
        halves = fit_datasheet(replace(whole, cells_in_series=144))
    assert halves.half_cut
    assert halves.key_points(300, 60) == fit_datasheet(whole).key_points(300, 60)


def test_a_wrong_cell_count_is_named_and_does_little_harm():
    right = sheet_of(9.82, 39.3, 9.24, 32.5, 0.0035, -0.1147, -0.387, 60)
    with pytest.warns(InputWarning, match="cells_in_series = 3"):
        module = fit_datasheet(replace(right, cells_in_series=3))
    assert efficiency(module, 200) == pytest.approx(
        efficiency(fit_datasheet(right), 200), abs=0.005
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"i_sc": 9.66, "i_mp": 9.29, "v_oc": 45.3, "v_mp": 39.8, "cells_in_series": 72},
            "ideality",
        ),
        ({"alpha_sc": 0.05}, "0.05 A/K is 0.55 %/K"),
        ({"beta_voc": -0.3}, "V/K is -0.78 %/K"),
        ({"i_sc": 9150, "i_mp": 8680}, "mA"),
        ({"gamma_pmp": -0.05, "beta_voc": -0.2}, "does not agree"),
        ({"low_light_efficiency": 0.4}, "The model has"),
    ],
)
def test_doubtful_values_fit_with_a_warning(sheet, change, words):
    sheet = replace(sheet, **{"gamma_pmp": None, **change})
    with pytest.warns(InputWarning) as caught:
        module = fit_datasheet(sheet)
    assert any(words in note for note in module.notes)
    assert [str(each.message) for each in caught] == list(module.notes)
    assert stc_miss(module, sheet) < 1e-9


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"i_mp": 9.15}, "Imp must be below Isc"),
        ({"v_mp": 12.0}, "more than half"),
        ({"alpha_sc": -0.136, "beta_voc": 0.0046}, "swapped.*A/K"),
        ({"beta_voc": -136}, "unit"),
        ({"gamma_pmp": -0.0045}, "%/K"),
        ({"beta_voc": "-0.3 mA/K"}, "Write a number and"),
        ({"i_sc": float("nan")}, "must be a number"),
        ({"cells_in_series": 60.5}, "whole number"),
        ({"technology": "mono"}, "Did you mean mono-si"),
        ({"low_light_efficiency": 97}, "fraction"),
        ({"i_mp": 9.14, "v_mp": 38.4}, "No I-V curve"),
    ],
)
def test_impossible_values_are_refused(sheet, change, words):
    with pytest.raises(InputError, match=words):
        fit_datasheet(replace(sheet, **change))


def test_coefficients_may_carry_their_units(sheet):
    read = replace(sheet, alpha_sc="0,05 %/°C", beta_voc="−128 mV/K", gamma_pmp="-1.0833 W/K")
    assert (read.alpha_sc, read.beta_voc) == pytest.approx((0.004575, -0.128))
    assert read.gamma_pmp == pytest.approx(-0.4, abs=1e-4)


def test_library_modules_fit_and_have_falling_tables():
    light, celsius = [1, 1, 1500, 1500], [-40, 90, -40, 90]
    for name in matching_names("")[::100]:
        sheet = library_datasheet(name)
        module = quiet_fit(sheet)
        tables = Array(module).tables(light, celsius, points=32)
        assert stc_miss(module, sheet) < 1e-9, name
        if sheet.technology in ("mono-si", "multi-si"):
            assert 0.9 < efficiency(module, 200) < 1.0, name
        assert (np.diff(tables.voltage) > 0).all() and (np.diff(tables.current) <= 0).all(), name


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    i_mp=st.floats(0.51, 0.999),
    v_mp=st.floats(0.51, 0.999),
    beta=st.floats(-0.008, -0.001),
    gamma=st.none() | st.floats(-1.1, -0.1),
    cells=st.integers(1, 500),
    technology=st.sampled_from((None, *TECHNOLOGIES)),
    low=st.none() | st.floats(0.4, 1.2),
)
def test_any_datasheet_is_met_or_refused(i_mp, v_mp, beta, gamma, cells, technology, low):
    values = (8.0, 40.0, 8 * i_mp, 40 * v_mp, 0.004, 40 * beta, gamma, cells)
    sheet = sheet_of(*values, technology=technology, low_light_efficiency=low)
    try:
        module = quiet_fit(sheet)
    except InputError:
        assert i_mp > 0.9 or v_mp > 0.9 or min(i_mp, v_mp) < 0.6
        return
    assert stc_miss(module, sheet) < 1e-6
    (cold_dusk, hot_dusk), bright = module.key_points([[1], [1500]], [-40, 90]).p_mp
    # With a steep beta_voc and a poor low-light figure, no Voc is left at 1 W/m² and 90 °C.
    assert cold_dusk > 0 and hot_dusk > -1e-12 and (bright > 0).all()
