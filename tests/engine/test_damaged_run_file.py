"""One wrong bit in a run file gives one message, and keeps no output on."""

import random
import re
from contextlib import suppress
from pathlib import Path

import pytest
from benches import command, write_bench

import pvemu
from pvemu.control import RunOptions
from pvemu.control.plan import Plan
from pvemu.record.damage import stored_outputs
from pvemu.workflows.resume import resume_request

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning", "ignore::RuntimeWarning")
RELEASED = Path(__file__).parents[1] / "released"


def flipped(data, place, bit=0):
    return data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :]


def flips(data, count):
    """Copies with one wrong bit each, and its place. Long stretches of zeros are left out."""
    chance = random.Random(1)
    places = [place for place in range(len(data)) if any(data[max(place - 6, 0) : place + 6])]
    for place in chance.sample(places, count):
        yield place, flipped(data, place, chance.randrange(8))


def plan_resume(path):
    """All of a resume that needs no instrument."""
    bench, request = resume_request(pvemu.open_run(path), RunOptions())
    Plan(request, bench)


def failed_run(lab, bench):
    with pytest.raises(pvemu.RunError):
        lab.run(bench, 10)
    return lab.output.read_bytes()


def test_a_wrong_bit_raises_nothing_but_an_input_error(lab):
    data = failed_run(lab, write_bench(lab.folder, simulator={"faults": ["off@6"]}))
    uses = [
        lambda path: pvemu.open_run(path).summary(),
        lambda path: pvemu.export(path, lab.folder / "rows.csv", force=True),
        pvemu.status,
        plan_resume,
        lambda path: pvemu.report(path, lab.folder / "page.html", force=True),
    ]
    for number, (_, damaged) in enumerate(flips(data, 150)):
        lab.output.write_bytes(damaged)
        # A report is slow.
        for use in uses[:-1] if number % 15 else uses:
            with suppress(pvemu.InputError):
                use(lab.output)


@pytest.mark.parametrize("name", ["status", "report", "export", "resume", "off"])
def test_each_command_refuses_a_damaged_file_in_one_line(lab, cli, name):
    data = (RELEASED / "format-2" / "run.h5").read_bytes()
    lab.output.write_bytes(flipped(data, data.index(b'"pace"')))
    output = {"report": "page.html", "export": "rows.csv"}.get(name)
    done = cli(name, lab.output, *(["-o", lab.folder / output] if output else []))
    assert done.status == 2 and done.err.count("Error: ") == 1 and "is damaged" in done.err


def test_a_wrong_length_of_a_text_does_not_hang_the_reader(lab):
    data = (RELEASED / "format-2" / "run.h5").read_bytes()
    # The first text of the last heap now ends among the zeros of the free space.
    place = data.rindex(b"GCOL") + 24
    lab.output.write_bytes(data[:place] + (4000).to_bytes(8, "little") + data[place + 8 :])
    done = command("status", lab.output)
    assert done.returncode == 2 and "wrong length" in done.stderr


@pytest.mark.parametrize("key", [b"pvemu_version\0", b"description\0"])
def test_a_wrong_type_of_a_text_does_not_crash_the_reader(lab, key):
    data = (RELEASED / "format-2" / "run.h5").read_bytes()
    # HDF5's type 0x19 has a variable length, and the next byte says that it is a text.
    lab.output.write_bytes(flipped(data, data.index(b"\x19\x01", data.index(key)) + 1, 2))
    done = command("status", lab.output)
    assert done.returncode == 2 and "wrong type" in done.stderr


# The wrong bit is in the byte after each of these.
PLACES = ["HDF", "GCO", '"pac', '"shapin', '"main": {"li', '"output_off": "', '"serial": "']


@pytest.mark.parametrize("text", PLACES)
def test_off_works_from_a_damaged_file(lab, cli, text):
    data = failed_run(lab, lab.bench("off@3"))
    lab.output.write_bytes(damaged := flipped(data, data.index(text.encode()) + len(text)))
    lab.tell("OUTP ON")
    assert lab.live()
    done = cli("off", lab.output)
    assert done.status == 0 and "uses what can be read" in done.err
    assert not lab.live() and lab.output.read_bytes() == damaged


def test_only_damage_in_an_address_hides_it(lab):
    data = failed_run(lab, lab.pair(first=["off@3"]))
    whole = [output.link for output in stored_outputs(lab.output).values()]
    addresses = [match.span() for match in re.finditer(rb'\{"resource": .*?"identity"', data)]
    assert len(whole) == len(addresses) == 2
    for place, damaged in flips(data, 3000):
        lab.output.write_bytes(damaged)
        links = [output and output.link for output in stored_outputs(lab.output).values()]
        assert len(links) == 2
        assert links == whole or any(start <= place < end for start, end in addresses)


@pytest.mark.parametrize("folder", ["format-1", "format-2", "interrupted-1.0.0"])
def test_the_addresses_of_released_files_are_found_without_hdf5(folder):
    path = RELEASED / folder / "run.h5"
    channels = pvemu.open_run(path).setup.channels
    assert {name: output.link for name, output in stored_outputs(path).items()} == {
        name: channel.link for name, channel in channels.items()
    }
