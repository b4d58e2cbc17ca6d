import tomllib
from importlib.resources import files

import pytest

from pvemu import InputError
from pvemu.inputs.bench_edit import edited, moved, with_channel, without_table

TEXT = """# Bench 3, by the window
[module]
library = "A"   # the old stock
# i_sc = 9.0

[array]
strings = 1     # one for now
"""


def comments(text):
    return [line.rpartition("#")[2] for line in text.splitlines() if "#" in line]


def test_a_changed_value_leaves_every_other_byte():
    assert edited(TEXT, {("array", "strings"): 2}) == TEXT.replace("= 1 ", "= 2 ")


def test_a_removed_key_leaves_its_comment_and_returns_beside_it():
    without = edited(TEXT, {("module", "library"): None})
    assert tomllib.loads(without)["module"] == {}
    assert comments(without) == comments(TEXT)
    assert edited(without, {("module", "library"): "A"}) == TEXT


def test_a_key_of_the_same_name_in_another_table_does_not_take_the_comment():
    text = edited(TEXT, {("array", "strings"): None, ("shade", "patch", 0, "strings"): 3})
    assert tomllib.loads(text)["shade"] == {"patch": [{"strings": 3}]}
    assert tomllib.loads(text)["array"] == {}


def test_every_key_of_the_example_can_be_removed_and_put_back_with_its_comments():
    text = (files("pvemu.profiles") / "bench.toml").read_text(encoding="utf-8")
    tables = tomllib.loads(text)
    keys = {(name, key): value for name, own in tables.items() for key, value in own.items()}
    emptied = edited(text, dict.fromkeys(keys))
    assert not any(tomllib.loads(emptied).values())
    refilled = edited(emptied, keys)
    assert tomllib.loads(refilled) == tables
    assert comments(refilled) == comments(text)


@pytest.mark.parametrize(
    "text", ["array.strings = 1\n", "array = { strings = 1 }\n", "[array]\nstrings = 1"]
)
def test_each_way_of_writing_a_table_can_be_edited(text):
    changed = edited(text, {("array", "tilt"): 30, ("array", "strings"): None})
    assert tomllib.loads(changed) == {"array": {"tilt": 30}}


def test_text_stays_one_value():
    words = '"\n[limits]\n<script> # =1+1 \\'
    changed = tomllib.loads(edited(TEXT, {("inverter", "model"): words}))
    assert changed == tomllib.loads(TEXT) | {"inverter": {"model": words}}


def test_a_key_under_a_plain_value_is_refused():
    with pytest.raises(InputError, match=r"array\.strings cannot be changed"):
        edited("array = 3\n", {("array", "strings"): 2})


def test_channels_come_and_go():
    text = edited(with_channel(TEXT, "west"), {("channels", "west", "array", "strings"): 2})
    assert tomllib.loads(text)["channels"] == {"main": {}, "west": {"array": {"strings": 2}}}
    assert tomllib.loads(without_table(text, ("channels", "west")))["channels"] == {"main": {}}
    with pytest.raises(InputError, match="already"):
        with_channel(text, "west")


def test_paths_still_lead_to_their_files_from_another_folder(tmp_path):
    text = '[module]\nfile = "a.PAN"\n[source]\ndriver = "itech"\n'
    tables = tomllib.loads(moved(text, tmp_path / "old", tmp_path))
    assert tables == {"module": {"file": "old/a.PAN"}, "source": {"driver": "itech"}}
