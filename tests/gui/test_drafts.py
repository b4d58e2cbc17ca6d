"""What the editor and the forms write, as the commands read it."""

import random
import tomllib

import numpy as np
import pytest
from benches import write_bench, write_profile

import pvemu
from pvemu.drivers.makers import product_of
from pvemu.drivers.registry import driver_names
from pvemu.inputs.addresses import Address
from pvemu.inputs.sequence_options import TEST_NAMES
from pvemu.inputs.typed_numbers import typed_number, typed_seconds
from pvemu.programmes.drafts.profile import ProfileDraft, Stretch
from pvemu.programmes.drafts.sequence import SequenceDraft


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return pvemu.load_bench(write_bench(tmp_path_factory.mktemp("bench")))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_a_drawn_profile_is_played_as_drawn_and_opens_again_as_its_rows(bench, tmp_path, seed):
    pick = random.Random(seed).choice
    rows = [
        Stretch(
            *(pick(list(ProfileDraft.kinds)), pick((0.5, 10, 60, 3600, 20_000))),
            *(pick((0, 50, 100, 1000, 1500)), pick((-40, 0, 25, 90))),
            period=600,
        )
        for _ in range(pick((1, 2, 3, 8)))
    ]
    draft = ProfileDraft(tuple(rows))
    programme, ends = draft.programme(bench), np.cumsum([one.seconds for one in rows])
    track = programme.tracks["main"]
    assert programme.duration == ends[-1] and not programme.gaps
    for one, end in zip(rows, ends - 1e-7, strict=True):
        assert track.cell_temperature.at(end) == pytest.approx(one.cell_temperature, abs=0.01)
        low, high = sorted(
            (one.irradiance, one.under_cloud if one.kind == "clouds" else one.irradiance)
        )
        assert low - 0.01 <= track.irradiance.at(end) <= high + 0.01
    (path := tmp_path / "drawn.csv").write_text(draft.text)
    assert ProfileDraft.read(path, bench) == draft


def test_another_profile_opens_as_steps_and_ramps(bench, tmp_path):
    points = [(0, 100, 20), (30, 100, 20), (60, 700, 30), (60, 300, 30), (90, 300, 30)]
    draft = ProfileDraft.read(write_profile(tmp_path, points), bench)
    assert [one.kind for one in draft.stretches] == ["step", "ramp", "step"]
    assert draft.knots() == points


@pytest.mark.parametrize("name", TEST_NAMES)
def test_the_steps_of_each_standard_test_can_be_added_to_moved_and_removed(name):
    draft = SequenceDraft.read(name)
    last = len(draft.rows()) - 1
    for row, kind in ((0, "repeat"), (last, "ramp")):
        longer, new = draft.with_row(row, kind)
        moved, place = longer.with_moved(new, -1)
        assert moved.rows()[place][1][1] == kind and place < new
        back = moved.without_row(place)
        assert tomllib.loads(back.text) == tomllib.loads(draft.text)


def test_cells_of_a_sequence_become_its_steps(bench):
    draft, row = SequenceDraft().with_row(0, "repeat")
    for at, key, text in (
        *((row, "length", "2"), (row + 1, "kind", "slope"), (row + 1, "length", "70")),
        *((row + 2, "modules", "1-3"), (row + 2, "light", "0,5"), (0, "length", "1,5 min")),
    ):
        draft = draft.with_cell(at, key, text)
    programme = draft.programme(bench)
    track = programme.tracks["main"]
    assert programme.duration == 30 + 90 + 2 * (700 / 70 + 10)
    assert track.scene_at(135).shade.light(np.zeros(1))[0, 0, :4, 0].tolist() == [0.5] * 3 + [1]
    assert "shade" not in draft.with_cell(row + 2, "modules", "").text


def test_numbers_and_times_as_people_type_them():
    assert [typed_number(one) for one in ("49,5", "−0,125", " 12 ", "1e3")] == [
        49.5,
        -0.125,
        12,
        1000,
    ]
    assert [typed_seconds(one) for one in ("90", "1,5 min", "2h", "1:00:30")] == [
        90,
        90,
        7200,
        3630,
    ]
    for text in ("1,500", "1.500,5", "nan", "1e999", "12 V", "1_0", ""):
        with pytest.raises(pvemu.InputError):
            typed_number(text)


def test_an_address_comes_apart_and_goes_together():
    for resource in (
        *("TCPIP0::lab-7::5025::SOCKET", "TCPIP0::10.0.0.5::inst0::INSTR", "ASRL3::INSTR"),
        *("ASRL/dev/ttyUSB0::INSTR", "GPIB0::5::INSTR", "TCPIP0::10.0.0.5::hislip0::INSTR", "sim"),
    ):
        assert Address.of(resource).resource() == resource
    assert (
        Address("socket", "192.168.000.010", "5025").resource()
        == "TCPIP0::192.168.0.10::5025::SOCKET"
    )
    for parts in (("socket", "192.168.0", "1"), ("socket", "a::b", "1"), ("socket", "a", "70000")):
        with pytest.raises(pvemu.InputError):
            Address(*parts).resource()
    assert [name for name in driver_names() if product_of(name).title == name] == []
