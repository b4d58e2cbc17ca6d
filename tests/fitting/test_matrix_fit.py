import warnings

import numpy as np
import pandas as pd
import pytest
from pvlib import pvsystem

from pvemu import InputError, InputWarning, fit_matrix

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def frame(matrix):
    return pd.DataFrame(matrix)


def worst_error(module, truth):
    found = module.key_points(truth["irradiance"], truth["temperature"])
    return max(np.abs(value / truth[name] - 1).max() for name, value in found._asdict().items())


def test_conditions_between_the_measured_ones_are_predicted(frame, pvsyst):
    truth = pvsyst(np.array([150, 300, 700, 1200]), np.array([20, 65, 40, 10]))
    assert worst_error(fit_matrix(frame, cells_in_series=60), truth) < 0.004


def test_a_sparse_matrix_without_stc_is_enough(frame, matrix):
    sparse = frame.query("irradiance in (200, 600, 1100) and temperature in (15, 50)")
    assert worst_error(fit_matrix(sparse, 60), matrix) < 0.015


def test_a_mistyped_value_is_named_and_hardly_pulls(frame, matrix):
    frame.loc[10, "v_mp"] *= 0.8
    with pytest.warns(InputWarning, match="at 600 W/m² and 25 °C"):
        assert worst_error(fit_matrix(frame, 60), matrix) < 0.008


def test_two_low_rows_on_a_thin_film_are_not_magnified_at_a_missing_corner():
    """Both neighbours of the corner give 10 % too little, as after a change of the film's state."""
    rows = [(100, 15), (200, 15), (100, 25), (200, 25)]
    rows += [(light, celsius) for light in (400, 600, 800, 1000) for celsius in (25, 50, 65)]
    light, celsius = np.array(rows, dtype=float).T
    circuit = pvsystem.calcparams_pvsyst(light, celsius, 3e-4, 1.4, 0, 2.5, 4e-8, 300, 900, 1.3, 66)
    truth = pd.DataFrame(pvsystem.singlediode(*circuit))
    known = truth.assign(irradiance=light, temperature=celsius).drop(0)
    known.loc[[1, 2], ["v_oc", "v_mp", "i_mp"]] *= 0.95
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        corner = fit_matrix(known, 66).key_points(100, 15).p_mp
    assert corner == pytest.approx(truth.p_mp[0], rel=0.14)


def test_half_cells_are_counted_in_pairs(frame):
    with pytest.warns(InputWarning, match="half cells"):
        module = fit_matrix(frame, 120)
    assert module.parameters == fit_matrix(frame, 60).parameters


@pytest.mark.parametrize(
    ("query", "words"),
    [("temperature == 25", "other temperatures"), ("irradiance >= 1000", "the same irradiance")],
)
def test_a_narrow_matrix_says_what_is_guessed(frame, query, words):
    with pytest.warns(InputWarning, match=words):
        fit_matrix(frame.query(query), 60)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.drop(columns="v_oc"), "lacks v_oc"),
        (lambda f: f.head(2), "needs 3"),
        (lambda f: f.assign(temperature=f.temperature + 273), "-60 to 120 °C"),
        (lambda f: f.assign(irradiance=f.irradiance / 1000), "W/m²"),
        (lambda f: f.assign(i_mp=f.i_sc, i_sc=f.i_mp), "below i_sc"),
        (lambda f: f.assign(irradiance=1000), "does not follow"),
        (lambda f: f.assign(i_sc="many"), "must be numbers"),
    ],
)
def test_unusable_matrices_are_refused(frame, change, words):
    with pytest.raises(InputError, match=words):
        fit_matrix(change(frame), 60)
