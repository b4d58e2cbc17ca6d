"""A program that was written against a release keeps working. Additions are free."""

import json
from pathlib import Path

import pytest
from benches import steady, write_bench
from released import interface

import pvemu

HERE = Path(__file__).parent
RUN_KEYWORDS = "update_rate sample_rate speed fast resume resource meta yes force clear_trips"
READ_KEYWORDS = (
    "start end timezone stamp time_offset columns units date_order decimal missing sheet device "
    "mapping"
)
TEST_KEYWORDS = (
    "generator technology rows settle max_hold max_repeats min_efficiency min_overall min_cec "
    "min_conversion min_total min_found max_find_time"
)


@pytest.fixture(params=sorted(HERE.glob("interface-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def breaks(then, now):
    """Why a call that suited the parameters `then` may not suit those `now`."""
    by_name = {name: (kind, optional) for name, kind, optional in now}
    takes_any = any(kind == "VAR_KEYWORD" for _, kind, _ in now)
    for place, (name, kind, optional) in enumerate(then):
        if kind.startswith("POSITIONAL") and [one[:2] for one in now[place : place + 1]] != [
            [name, kind]
        ]:
            yield f"{name} has moved"
        elif kind == "VAR_KEYWORD" or name not in by_name:
            yield from [] if takes_any else [f"{name} is gone"]
        elif optional and not by_name[name][1]:
            yield f"{name} has lost its default"
    for name, kind, optional in now:
        if not (optional or kind.startswith("VAR") or name in [one[0] for one in then]):
            yield f"{name} is new, and required"


def test_a_moved_a_lost_and_a_newly_required_parameter_are_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", False], ["b", "KEYWORD_ONLY", True]
    assert not list(breaks([a], [a, b]))
    assert list(breaks([a, b], [a])) == ["b is gone"]
    assert list(breaks([a], [["c", *a[1:]], a])) == ["a has moved", "c is new, and required"]


def test_every_name_and_signature_still_holds(released):
    now = interface.calls()
    assert not released["calls"].keys() - now.keys()
    broken = {
        name: list(breaks(then, now[name])) for name, then in released["calls"].items() if then
    }
    assert not {name: why for name, why in broken.items() if why}


def test_every_command_keeps_its_flags(released):
    now = interface.flags()
    lost = {name: set(then) - set(now[name]) for name, then in released["flags"].items()}
    assert not any(lost.values()), lost


def test_every_keyword_is_still_taken(tmp_path):
    bench, taken = write_bench(tmp_path), tmp_path / "taken.h5"
    taken.write_text("")

    def nothing(*texts):
        return dict.fromkeys(" ".join(texts).split())

    # The refusal of the existing file comes after that of an unknown keyword.
    with pytest.raises(pvemu.InputError, match="exists"):
        pvemu.run(bench, steady(tmp_path, 5), taken, **nothing(RUN_KEYWORDS, READ_KEYWORDS))
    with pytest.raises(pvemu.InputError, match="exists"):
        pvemu.run_test("shading", bench, taken, **nothing(RUN_KEYWORDS, TEST_KEYWORDS))
    keywords = nothing("fast resource meta yes force clear_trips")
    with pytest.raises(pvemu.InputError, match="exists"), pvemu.connect(bench, taken, **keywords):
        pass
