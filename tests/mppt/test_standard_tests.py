"""The EN 50530 generator, and the standard tests as they are built for a bench."""

import numpy as np
import pytest
from benches import write_bench

from pvemu import InputError, InputWarning
from pvemu.model.standard import StandardGenerator
from pvemu.workflows.mppt_test import TEST_NAMES, programme_for_test

FILL_FACTORS = {"crystalline": (0.8, 0.9), "thin-film": (0.72, 0.8)}


@pytest.fixture
def bench(tmp_path):
    return write_bench(tmp_path, limits={"max_current": 30.0})


def peaks_at_stc(programme, channel="main"):
    keys = [one.generator.tables(1000, 25).key_points() for one in programme.tracks[channel].scenes]
    return np.array([(key.v_mp[0], key.p_mp[0], key.v_oc[0]) for key in keys]).T


# Worked out from the published equations, for Voc = Isc = 1 at STC.
@pytest.mark.parametrize(
    ("technology", "irradiance", "celsius", "v_oc", "v_mp", "p_mp"),
    [
        ("crystalline", 1000, 25, 0.999150, 0.797676, 0.719413),
        ("crystalline", 200, 25, 0.947892, 0.756754, 0.136501),
        ("crystalline", 1000, 50, 0.899235, 0.718616, 0.654655),
        ("thin-film", 1000, 25, 0.996607, 0.714053, 0.576377),
        ("thin-film", 200, 25, 0.979189, 0.701573, 0.113261),
        ("thin-film", 1000, 50, 0.946777, 0.679035, 0.550951),
    ],
)
def test_the_generator_meets_its_vectors(technology, irradiance, celsius, v_oc, v_mp, p_mp):
    ff_u, ff_i = FILL_FACTORS[technology]
    generator = StandardGenerator(technology, ff_u * ff_i, ff_u)
    key = generator.key_points(irradiance, celsius)
    assert (key.v_mp, key.p_mp) == pytest.approx((v_mp, p_mp), abs=1e-6)
    # The model's Voc is a parameter: the table ends a little beyond it, where the current is zero.
    c_aq = (ff_u - 1) / np.log(1 - ff_i)
    i_sc = 1 + {"crystalline": 4e-4, "thin-film": 2e-4}[technology] * (celsius - 25)
    end = v_oc * c_aq * np.log1p(i_sc / (1 - ff_i) ** (1 / (1 - ff_u)))
    assert generator.tables(irradiance, celsius).voltage[0, -1] == pytest.approx(end, abs=1e-6)


def test_the_generator_is_dark_without_light():
    tables = StandardGenerator("crystalline", 4000, 380).tables(0, 25)
    assert not tables.current.any()


@pytest.mark.parametrize(("rows", "seconds"), [("1-11", 15_939), ("12-17", 6_987)])
def test_the_dynamic_sequences_have_their_published_lengths(bench, rows, seconds):
    assert round(programme_for_test("en50530-dynamic", bench, rows=rows).duration) == seconds


def test_a_dynamic_row_settles_and_then_ramps_at_its_slope(bench):
    programme = programme_for_test("en50530-dynamic", bench, rows=[17])
    light = programme.tracks["main"].irradiance.at(np.array([299, 303.5, 312, 320.5, 330, 337.5]))
    assert light == pytest.approx([300, 650, 1000, 650, 300, 650])
    assert [(one.start, one.scored) for one in programme.segments] == [(0, False), (300, True)]
    assert programme.details["update_rate"] == 10


@pytest.mark.parametrize(
    ("choices", "highest", "rel"),
    [
        ({}, 480, 0.003),
        ({"technology": "thin-film"}, 420, 0.009),
        ({"generator": "array"}, 480, 1e-6),
    ],
)
def test_the_static_test_is_sized_from_the_inverter(bench, choices, highest, rel):
    programme = programme_for_test("en50530-static", bench, **choices)
    v_mp, p_mp, v_oc = peaks_at_stc(programme)
    assert programme.duration == 17_820
    assert v_mp == pytest.approx(np.repeat([175, 380, highest], 8), rel=rel)
    assert p_mp == pytest.approx([200, 400, 800, 1000, 1200, 2000, 3000, 4000] * 3, rel=1e-3)
    assert v_oc.max() <= 600


def test_each_channel_is_sized_from_its_own_ratings(tmp_path):
    channels = {"a": {"inverter": {"p_dc_rated": 1000.0}}, "b": {"inverter": {"v_dc_rated": 300.0}}}
    bench = write_bench(tmp_path, channels=channels, inverter={"p_dc_total": 5000.0})
    programme = programme_for_test("en50530-dynamic", bench)
    assert peaks_at_stc(programme, "a")[:2, 0] == pytest.approx([380, 1000], rel=0.003)
    assert peaks_at_stc(programme, "b")[:2, 0] == pytest.approx([300, 4000], rel=0.003)


def test_the_row_that_opens_a_voltage_gets_its_long_settling_time(bench):
    segments = programme_for_test("en50530-static", bench, rows="12,14").segments
    assert [one.end - one.start for one in segments] == [300, 600, 120, 600]


@pytest.mark.parametrize("name", TEST_NAMES[:4])
def test_no_standard_test_needs_a_module(tmp_path, name):
    bench = write_bench(tmp_path, module=None, array=None, limits={"max_current": 30.0})
    assert peaks_at_stc(programme_for_test(name, bench))[1].max() == pytest.approx(4000, rel=1e-3)


def test_a_standard_test_leaves_out_the_benchs_shade_and_says_so(tmp_path):
    bench = write_bench(tmp_path, shade={"patch": [{"light": 0.5, "modules": 1}]})
    with pytest.warns(InputWarning, match="not used"):
        programme = programme_for_test("en50530-dynamic", bench, generator="array")
    assert programme.tracks["main"].scenes[0].shade is None


@pytest.mark.parametrize(
    ("test", "tables", "choices", "message"),
    [
        ("en50530-statik", {}, {}, "Did you mean en50530-static"),
        ("en50530-static", {}, {}, r"Step 8 .* 25.4 A, beyond max_current = 15 A.*--rows 1-6,9-24"),
        ("en50530-dynamic", {"inverter": {"v_dc_rated": None}}, {}, r"v_dc_rated.*\[inverter\]"),
        ("en50530-dynamic", {}, {"rows": "18"}, "no row 18. Its rows are 1-17"),
        ("en50530-dynamic", {}, {"technology": "csi"}, "crystalline"),
        ("en50530-dynamic", {}, {"technology": "thin-film", "generator": "array"}, "Choose one"),
        ("en50530-dynamic", {}, {"max_hold": -1}, "max-hold"),
        ("shading", {}, {"generator": "en50530"}, "no modules to shade"),
        ("en50530-dynamic", {}, {"min_total": 95}, "needs a power analyser"),
        ("en50530-dynamic", {}, {"min_found": 95}, "needs a row with shade"),
        ("en50530-dynamic", {}, {"min_cec": 95}, "needs a test with weighted"),
        ("en50530-static", {}, {"rows": "9-15", "min_overall": 99}, "row at 100 % .* Rated"),
    ],
)
def test_what_cannot_be_played_or_judged_is_refused(tmp_path, test, tables, choices, message):
    with pytest.raises(InputError, match=message):
        programme_for_test(test, write_bench(tmp_path, **tables), **choices)
