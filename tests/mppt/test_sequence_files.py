"""Users' own sequences: what they play, and how a mistake is refused."""

from importlib.resources import files

import numpy as np
import pytest
from benches import write_bench

from pvemu import InputError, InputWarning
from pvemu.programmes.curves import model_tables
from pvemu.workflows.mppt_test import programme_for_test

STEPS = """
irradiance = 200

[[step]]
hold = 5
scored = false

[[step]]
name = "Clouds"
repeat = 2
steps = [{ irradiance = 600, slope = 100 }, { irradiance = 200, hold = 6 }]

[[step]]
ramp = 10
irradiance = 700
cell_temperature = 45

[[step]]
hold = 8
settle = 2
"""
FINE = "irradiance = 500\n[[step]]\nhold = 5\n"


@pytest.fixture
def bench(tmp_path):
    return write_bench(tmp_path)


def light_at(programme, time):
    scene = [one for one in programme.tracks["main"].scenes if one.start <= time][-1]
    return scene.shade and scene.shade.light(np.array([time - scene.start]))[0]


def test_holds_ramps_jumps_and_repeats_are_played_in_order(sequence, bench):
    programme = programme_for_test(sequence(STEPS), bench)
    track, times = programme.tracks["main"], np.array([4, 7, 9.5, 17, 20, 30, 44])
    assert track.irradiance.at(times) == pytest.approx([200, 400, 200, 400, 200, 450, 700])
    assert track.cell_temperature.at(times) == pytest.approx([25] * 5 + [35, 45])
    assert [(one.row, one.scored, one.end) for one in programme.segments] == [
        ("2", False, 5),
        ("2", True, 25),
        ("3", True, 35),
        ("4", False, 37),
        ("4", True, 45),
    ]


def test_a_chosen_row_keeps_the_conditions_that_the_others_left(sequence, bench):
    programme = programme_for_test(sequence(STEPS), bench, rows=[4], max_hold=3, settle=1)
    track = programme.tracks["main"]
    assert (programme.duration, *track.irradiance.value) == (4, *[700] * 4)
    assert set(track.cell_temperature.value) == {45}
    assert programme.details["departures"] == [
        "Only a subset was played: rows 4 of 2-4.",
        "Settling times were changed to 1 s.",
        "Holds were shortened to 3 s.",
    ]


def test_a_choice_that_changes_nothing_is_no_departure(sequence, bench):
    choices = {"rows": "2-4", "max_hold": 8, "max_repeats": 2, "settle": 2}
    assert programme_for_test(sequence(STEPS), bench, **choices).details["departures"] == []


def test_a_short_hold_raises_the_rate_and_one_too_short_for_it_is_named(sequence, bench):
    def rate(seconds):
        text = f"{FINE}[[step]]\nhold = {seconds}"
        return programme_for_test(sequence(text), bench).details["update_rate"]

    assert (rate(2), rate(0.5)) == (1, 10)
    with pytest.warns(InputWarning, match="Step 2 has a hold or ramp too short"):
        rate(0.02)


def test_a_sequence_plays_the_benchs_array_unless_it_says_otherwise(sequence, bench):
    def peak(text):
        scene = programme_for_test(sequence(text + FINE), bench).tracks["main"].scenes[0]
        key = scene.generator.tables(1000, 25).key_points()
        return key.v_mp[0], key.p_mp[0]

    assert peak("") == pytest.approx((12 * 31.2, 12 * 31.2 * 8.68), rel=0.003)
    assert peak("voltage = 300\npower = 1500\n") == pytest.approx((300, 1500))
    assert peak('technology = "thin-film"\n') == pytest.approx((380, 4000), rel=0.009)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("hodl = 5", r"step 2: unknown key hodl. Did you mean hold\?"),
        ('name = "Noon"\nhold = -5', r"step 2 \(Noon\): hold = -5"),
        ('hold = "5 s"', "step 2: hold .* without quotes or a unit"),
        ("irradiance = 300", "step 2: it has no length"),
        ("hold = 5\nramp = 5\nirradiance = 9", "step 2: it has hold and ramp"),
        ("ramp = 5", "step 2: a ramp needs"),
        ("slope = 5\nirradiance = 500", "step 2: the irradiance is already 500"),
        ("hold = 5\nrepeat = 3", "step 2: repeat: list what is repeated"),
        ("hold = nan", "step 2: hold"),
        ("hold = 5\nirradiance = 10000", "step 2: irradiance"),
        ('hold = 5\nvoltage = "rated"', "step 2: voltage: .* v_dc_rated"),
        ("hold = 5\npower = 5\npower_pct = 5", "step 2: .* not both"),
        ("hold = 5\nvoltage = 590", r"Step 2 \(Hold at 500 W/m²\) reaches .* max_voltage"),
        ("steps = [{ hold = 1 }, { slope = 4 }]", r"step 2\.2: a slope needs"),
        ("steps = [{ hold = 1 }, 7]", r"step 2\.2 is 7"),
        ('steps = [{ hold = 1, group = "x" }]', r"step 2\.1: group belongs to a whole row"),
        ("repeat = 999999999\nsteps = [{ hold = 1e-9 }]", "step 2: here the sequence exceeds"),
        ("hold = 1e12", "step 2: here the sequence exceeds"),
        ("hold = 5\nshade.patch = [{ light = 0.5, modules = 13 }]", "step 2: .* only 12"),
        ("hold = 5\nshade.band = [{ light = 2, share = 0.5 }]", "step 2: shade.band.1.light"),
        ("hold = 5\nshade = {}", "step 2: shade: add a band"),
    ],
)
def test_a_mistake_is_refused_with_its_step_named(sequence, bench, step, message):
    with pytest.raises(InputError, match=message):
        programme_for_test(sequence(f"{FINE}[[step]]\n{step}\n"), bench)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no steps"),
        ("[step]\nhold = 5", "double brackets"),
        ("[[steps]]\nhold = 5", r"Did you mean step\?"),
        ("[[step]]\nhold = 5", "step 1: there is no irradiance"),
        (FINE + "scored = false", "no scored step"),
        (FINE + "[pass]\nmin_eficiency = 99", r"pass.*min_eficiency. Did you mean min_eff"),
        (FINE + "[[step]]\nhold = 5,5", r"not valid TOML.*line 5"),
        ('[source]\ndriver = "itech"', "is a bench file"),
    ],
)
def test_a_file_that_is_no_sequence_is_refused(sequence, bench, text, message):
    with pytest.raises(InputError, match=message):
        programme_for_test(sequence(text), bench)


def test_the_command_refuses_a_mistake_before_it_touches_the_source(cli, sequence, tmp_path):
    bench = write_bench(tmp_path, simulator={"record": "record.jsonl"})
    done = cli("test", sequence(FINE + "[[step]]\nhodl = 5"), bench, "-o", tmp_path / "run.h5")
    assert (done.status, "own.toml, step 2" in done.err) == (2, True)
    assert {path.suffix for path in tmp_path.iterdir()} == {".toml"}


def test_a_steps_shade_arrives_after_its_settling_time_and_leaves_with_it(sequence, bench):
    bands = "{ share = 0.25, light = 0.3 }, { share = 0.03, light = 0.6 }"
    text = f"{FINE}settle = 10\nshade.band = [{bands}]\n[[step]]\nhold = 5"
    programme = programme_for_test(sequence(text), bench)
    assert light_at(programme, 9) is None and light_at(programme, 16) is None
    assert light_at(programme, 11).ravel() == pytest.approx([0.3] * 9 + [0.6] + [1] * 26)


@pytest.mark.parametrize("repeat", [None, 17.0])
def test_the_benchs_shade_keeps_its_own_time_through_changes_of_curve(sequence, tmp_path, repeat):
    sweep = {"light": 0.2, "width": 2, "start": 3, "duration": 12 if repeat else 50}
    bench = write_bench(tmp_path, shade={"sweep": [sweep], "repeat": repeat})
    whole = programme_for_test(sequence("irradiance = 500\n[[step]]\nhold = 60"), bench)
    steps = "{ hold = 7 }, { hold = 33, power = 900 }, { hold = 20, power = 500 }"
    cut = programme_for_test(sequence(f"irradiance = 500\nstep = [{steps}]"), bench)
    for time in np.arange(0.3, 60, 1.7):
        assert light_at(cut, time) == pytest.approx(light_at(whole, time))
    assert light_at(cut, 44).min() == pytest.approx(0.2)


@pytest.mark.parametrize("name", ["cloud-edges", "chimney"])
def test_the_examples_give_curves_throughout(bench, name):
    programme = programme_for_test(files("pvemu.profiles") / f"sequences/{name}.toml", bench)
    track, times = programme.tracks["main"], np.linspace(0, programme.duration, 30)
    conditions = track.irradiance.at(times), track.cell_temperature.at(times)
    assert model_tables(track, times, *conditions, 128).key_points().p_mp.min() > 500
