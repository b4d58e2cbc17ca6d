"""The command line, Python and the window offer the same options."""

import pytest
import typer

import pvemu
from pvemu.cli.main import app
from pvemu.control import RunOptions
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.sequence_options import TestOptions, WeatherLimits

# Where the result goes, and how the weather file is read, which is the Profile view's own form.
APART = {"bench", "profile", "test", "output", "json", "report", "list_rows"}

DECLARED = [*RunOptions.declared(), *WeatherLimits.declared()]


def flags(command):
    names = {one.name for one in typer.main.get_command(app).commands[command].params}
    return {name for name in names - APART if not name.startswith("reading_")}


def keywords(call, candidates, taken):
    found = set()
    for name in candidates:
        with pytest.raises(pvemu.InputError) as caught:
            call(taken, **{name: None})
        found |= set() if "There is no option" in str(caught.value) else {name}
    return found


def test_each_face_offers_the_same_options(operator):
    window, taken = operator.open_unplugged(), operator.folder / "missing" / "run.h5"
    bench, absent = window.document.bench, operator.folder / "absent"
    of_a_run, of_a_test = (
        set(window.profile.pace.boxes),
        {*window.tests.pace.boxes, *window.tests.boxes},
    )
    # In the window, the click on Start is that option.
    of_a_run, of_a_test = of_a_run | {"even_if_stopped"}, of_a_test | {"even_if_stopped"}
    assert flags("run") == of_a_run == {one.name for one in DECLARED}
    assert flags("test") == of_a_test >= {one.name for one in TestOptions.declared()}
    candidates = (of_a_run | of_a_test | {"nonsense"}) - ReadOptions.__annotations__.keys()
    run = keywords(lambda *a, **k: pvemu.run(bench, absent, *a, **k), candidates, taken)
    test = keywords(lambda *a, **k: pvemu.run_test(absent, bench, *a, **k), candidates, taken)
    # A script has always been able to give a test speed=1.
    assert (run, test) == (of_a_run, of_a_test | {"speed"})
