from dataclasses import replace

import numpy as np
import pytest
from brute_force import peak_misses

import pvemu
from pvemu.inputs.sections import validated
from pvemu.inputs.shade_spec import ShadeSpec
from pvemu.programmes.shade import shade_plan


@pytest.mark.parametrize(
    ("seed", "diode", "parts"), [(0, 0.0, 3), (1, 0.7, 3), (2, 0.0, 6), (3, 0.7, 6)]
)
def test_every_peak_agrees_with_brute_force(module, seed, diode, parts):
    array = pvemu.Array(replace(module, half_cut=parts == 6), 8, 3, diode, 0.3)
    levels = [1.0, 1.0, 0.7, 0.45, 0.2, 0.0]
    misses = peak_misses(array, np.random.default_rng(seed).choice(levels, (3, 8, parts)))
    assert len(misses) > 1
    assert np.abs(misses).max() < 1e-3


def test_a_small_table_still_has_each_peak(module):
    light = np.ones((1, 12, 3))
    light[0, :3], light[0, 3:6], light[0, 6:8] = 0.2, 0.45, 0.7
    misses = peak_misses(pvemu.Array(module, 12), light, points=24)
    assert len(misses) == 4 and np.abs(misses).max() < 2e-3
    with pytest.raises(ValueError, match="4 peaks"):
        pvemu.Array(module, 12).tables(900, 40, 5, shade=light)


def test_with_no_shade_the_curve_is_the_unshaded_one(module):
    array, nearly = pvemu.Array(module, 12, 2, 0.7, 0.3), np.ones((2, 12))
    plain = array.tables([200, 900], 40, 512)
    assert np.array_equal(array.tables([200, 900], 40, 512, shade=nearly).current, plain.current)
    nearly[0, 0] = 1 - 1e-9
    shaded = array.tables([200, 900], 40, 512, shade=nearly).key_points()
    assert np.array(shaded)[[0, 1, 4]] == pytest.approx(
        np.array(plain.key_points())[[0, 1, 4]], rel=2e-4
    )


def test_shade_at_night_and_full_shade_are_dark(module):
    light = np.array([[1.0, 0.3]])
    assert not pvemu.Array(module, 2).tables(0, 25, shade=light).current.any()
    assert not pvemu.Array(module, 2).tables(900, 25, shade=light * 0).current.any()


@pytest.mark.parametrize("shade", [np.ones((12, 2)), np.ones((2, 12, 6)), np.full((2, 12), 30)])
def test_shade_of_the_wrong_shape_or_range_is_refused(module, shade):
    with pytest.raises(ValueError, match="shade"):
        pvemu.Array(module, 12, 2).tables(900, 25, shade=shade)


def plan(module, clock=None, **shade):
    return shade_plan(validated(ShadeSpec, shade, "test"), pvemu.Array(module, 4, 2), clock)


def test_a_patch_follows_its_schedule_and_repeats(module):
    patch = {"light": 0.2, "strings": 2, "modules": "1-2", "start": 10, "end": 30, "fade": 4}
    light = plan(module, patch=[patch], repeat=100).light(np.array([5.0, 12, 20, 31, 120]))
    assert light[:, 1, 0, 0] == pytest.approx([1, 0.6, 0.2, 1, 0.2])
    assert light[:, 0].min() == light[:, :, 2:].min() == 1


def test_a_patch_can_follow_the_clock_of_the_weather(module):
    patch = {"light": 0.5, "start": "10:30"}
    light = plan(module, 10 * 3600.0, patch=[patch]).light(np.array([1799.0, 1800]))
    assert light[:, 0, 0, 0].tolist() == [1, 0.5]
    with pytest.raises(ValueError, match="no clock"):
        plan(module, patch=[patch])


def test_a_sweep_crosses_the_modules_in_its_time(module):
    light = plan(module, sweep=[{"light": 0.0, "width": 1, "duration": 50}]).light
    assert light(np.array([0.0, 10, 25, 50]))[:, 0, :, 0].tolist() == [
        [1, 1, 1, 1],
        [0, 1, 1, 1],
        [1, 0.5, 0.5, 1],
        [1, 1, 1, 1],
    ]


def test_shade_on_a_module_that_is_not_there_is_refused(module):
    with pytest.raises(ValueError, match="modules has 5, but there are only 4"):
        plan(module, patch=[{"light": 0.5, "modules": [5]}])
