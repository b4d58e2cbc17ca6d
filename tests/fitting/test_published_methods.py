import json
from functools import cache

import numpy as np
import pytest

from pvemu import Array, Datasheet, InputError, InputWarning, fit_datasheet, load_model, save_model
from pvemu.fitting.curve_methods.pattern_search import hooke_jeeves
from pvemu.fitting.methods import METHODS
from pvemu.fitting.optimisers.differential_evolution import evolve
from pvemu.fitting.optimisers.particle_swarm import particle_swarm
from pvemu.fitting.optimisers.wind_driven import wind_driven
from pvemu.model.module_kinds import module_from_data

FIELDS = ("i_sc", "v_oc", "i_mp", "v_mp", "alpha_sc", "beta_voc", "gamma_pmp", "cells_in_series")


def sheet_of(*values):
    return Datasheet(**dict(zip(FIELDS, values, strict=True)))


# From Table 1 of Ishaque and Salam, and Table 2 of Bana and Saini.
SM55 = sheet_of(3.45, 21.7, 3.15, 17.4, 0.0014, -0.076, None, 36)
SP70 = sheet_of(4.7, 21.4, 4.25, 16.5, 0.002, -0.076, -0.45, 36)


@cache
def fitted(method):
    return fit_datasheet(SM55, method)


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    def test_meets_the_datasheet(self, method):
        found = fitted(method).key_points(1000, 25)
        assert found[:4] == pytest.approx((3.45, 21.7, 3.15, 17.4), rel=0.003)

    def test_follows_temperature(self, method):
        found = fitted(method).key_points(1000, 60)
        assert found[:2] == pytest.approx((3.45 + 35 * 0.0014, 21.7 - 35 * 0.076), rel=0.003)

    def test_is_repeatable(self, method):
        assert fit_datasheet(SM55, method) == fitted(method)

    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize("light", [0, 1e-17, -3, [0, 1e-17, -3]])
    def test_gives_nothing_in_the_dark(self, method, light):
        found = fitted(method).key_points(light, 25)
        assert np.all(np.abs(found.p_mp) < 1e-12) and np.all(found.v_oc >= 0)
        assert np.isfinite(found).all()

    def test_gives_falling_tables(self, method):
        light, celsius = (x.ravel() for x in np.meshgrid([1, 70, 900, 1500], [-40, 33, 90]))
        tables = Array(fitted(method), modules_per_string=10).tables(light, celsius)
        assert (np.diff(tables.voltage) > 0).all() and (np.diff(tables.current) <= 0).all()

    def test_survives_saving_and_the_trip_to_the_worker(self, method, tmp_path):
        module = fitted(method)
        assert module_from_data(json.loads(json.dumps(module.to_data()))) == module
        for name in ("model.toml", "model.json"):
            save_model(module, tmp_path / name)
            assert load_model(tmp_path / name) == module


def test_de_stays_in_its_papers_bounds_and_meets_its_moved_point():
    found = fitted("de").parameters_at(400, 25)
    assert 1 <= found["a1"] <= 2 and 0.1 <= found["r_s"] <= 1 and 100 <= 1 / found["g_p"] <= 3000
    v_mp = 17.4 + 36 * 0.025693 * np.log(0.4)
    assert fitted("de").key_points(400, 25)[2:4] == pytest.approx((0.4 * 3.15, v_mp), rel=0.003)


def test_pso_follows_the_power_coefficient():
    warming = np.array([-25, 0, 25, 50])
    found = fit_datasheet(SP70, "pso").key_points(1000, 25 + warming)
    np.testing.assert_allclose(found.p_mp, 4.25 * 16.5 * (1 - 0.0045 * warming), rtol=2e-4)
    np.testing.assert_allclose(found.v_mp, 16.5 - 0.076 * warming, rtol=0.01)


def test_wdo_lands_near_its_papers_table_4():
    found = fit_datasheet(sheet_of(9.04, 44.72, 8.19, 37.24, 0.004, -0.14, None, 72), "wdo")
    assert found.parameters["i_ph"] == pytest.approx(9.048, abs=0.02)
    assert 80 < 1 / found.parameters["g_p"] < 160


def test_a_method_that_misses_the_datasheet_says_so():
    with pytest.warns(InputWarning, match="misses the datasheet's p_mp"):
        fit_datasheet(sheet_of(2.68, 23.3, 2.41, 16.6, 0.00035, -0.1, None, 42), "de")


@pytest.mark.parametrize(
    ("method", "words"), [("hybrid", "Did you mean hybrid-de"), ("pattern-search", "--curve")]
)
def test_an_unknown_method_is_refused_with_a_hint(method, words):
    with pytest.raises(InputError, match=words):
        fit_datasheet(SM55, method)


def rosenbrock(x, y):
    return (1 - x) ** 2 + 10 * (y - x**2) ** 2


def test_each_optimiser_finds_the_floor_of_rosenbrocks_valley():
    low, high, random = np.array([-2.0, -2.0]), np.array([3.0, 3.0]), np.random.default_rng(0)

    def of_rows(points):
        return rosenbrock(points[..., 0], points[..., 1])

    ends = [
        evolve(of_rows, low, high, seed=0)[0],
        particle_swarm(lambda p, _: np.minimum(rosenbrock(*p), 3), low, high, 1, random)[:, 0],
        wind_driven(lambda p: rosenbrock(*p), low, high, random),
        hooke_jeeves(of_rows, low[None])[0],
    ]
    np.testing.assert_allclose(ends, 1, atol=0.02)
