"""Input that is nested too deeply, or is far larger than any bench, is refused in one message."""

import pytest
from benches import SHEET, write_bench

import pvemu
from pvemu.inputs.salvage import salvaged_sources
from pvemu.programmes import sequence_steps

DEEP = {
    "lists": "x = " + "[" * 5000 + "]" * 5000,
    "steps": "[[step]]\nsteps = " + "[{ steps = " * 400 + "[{ hold = 1 }]" + " }]" * 400,
    "few steps": "[[step]]\nsteps = " + "[{ steps = " * 40 + "[{ hold = 1 }]" + " }]" * 40,
    "dotted key": "name" + ".a" * 3000 + " = 1",
    "heading": "[name" + '. "a"' * 3000 + "]",
}


@pytest.mark.parametrize("kind", DEEP)
def test_deep_nesting_is_refused_in_every_kind_of_file(cli, tmp_path, kind):
    (deep := tmp_path / "deep.toml").write_text(DEEP[kind])
    bench, module = write_bench(tmp_path), dict.fromkeys(SHEET) | {"file": "deep.toml"}
    of_model = write_bench(tmp_path, "of-model.toml", module=module)
    for words in (
        ["curve", deep],
        ["curve", of_model],
        ["test", deep, bench, "--list"],
        ["campaign", deep, "-o", tmp_path / "out"],
    ):
        done = cli(*words)
        assert done.status == 2 and "32 levels deep at most" in done.err, words
    assert cli("curve", bench, "--set", "source.driver=deep.toml").status == 2


def test_deep_nesting_is_refused_in_json(tmp_path):
    (path := tmp_path / "model.json").write_text('{"model": ' * 200 + "1" + "}" * 200)
    with pytest.raises(pvemu.InputError, match="32 levels"):
        pvemu.load_model(path)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("array.strings=" + "[" * 2000 + "]" * 2000, "32 levels"),
        ("array" + ".a" * 2000 + "=1", "32 parts"),
        ("array.strings=" + "9" * 5000, "array.strings"),
        ("array.strings=100000000", "5000"),
        ("array.modules_per_string=100000000", "5000"),
        ("array.substrings=100000000", "500"),
    ],
    ids=lambda text: text[:24],
)
def test_a_huge_or_deep_setting_is_refused(cli, tmp_path, setting, words):
    done = cli("curve", write_bench(tmp_path), "--set", setting)
    assert done.status == 2 and words in done.err


def test_the_sizes_of_an_array_are_limited_together(tmp_path):
    with pytest.raises(pvemu.InputError, match="200,000 substrings"):
        pvemu.load_bench(write_bench(tmp_path, array={"strings": 5000, "modules_per_string": 30}))


@pytest.mark.parametrize("kind", ["channels", "meters"])
def test_too_many_channels_or_meters_are_refused(tmp_path, kind):
    bench = write_bench(tmp_path, **{kind: {f"n{number}": {} for number in range(101)}})
    with pytest.raises(pvemu.InputError, match=f"101 {kind}, but a bench may have 100"):
        pvemu.load_bench(bench)


def test_repeats_that_multiply_are_refused_before_they_are_written_out(cli, tmp_path, monkeypatch):
    monkeypatch.delattr(sequence_steps._Writer, "play")
    (path := tmp_path / "steps.toml").write_text(
        "irradiance = 500\n[[step]]\nrepeat = 1000\n"
        "steps = [{ repeat = 1000, steps = [{ hold = 0.001 }] }]"
    )
    done = cli("test", path, write_bench(tmp_path), "--list")
    assert done.status == 2 and "100000 holds and ramps" in done.err


@pytest.mark.parametrize("kind", DEEP)
def test_deep_nesting_does_not_hide_an_address_from_the_switch_off(tmp_path, kind):
    bench = write_bench(tmp_path)
    bench.write_text(f"{bench.read_text()}\n{DEEP[kind]}\n")
    link, _ = salvaged_sources(bench, None, {"a." * 2000 + "a": 1})["main"]
    assert link.resource == "sim"
