"""The default fit has changed since 1.0.0. `played.json` holds the powers that 1.0.0 gave."""

import json
import shutil
from pathlib import Path

import pytest

import pvemu

HERE = Path(__file__).parent
PLAYED = json.loads((HERE / "interrupted-1.0.0/played.json").read_text())


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(HERE / "interrupted-1.0.0", tmp_path / "stored"))


def resume(folder):
    files = (folder / name for name in ("bench.toml", "day.csv", "run.h5"))
    return pvemu.run(*files, fast=True, resume=True)


def test_a_saved_model_gives_the_power_that_it_gave():
    found = pvemu.load_model(HERE / "format-1/model.toml").key_points([20, 200, 1200], [0, 25, 70])
    assert found.p_mp == pytest.approx(PLAYED["model_p_mp"], rel=1e-12)


def test_a_resumed_run_plays_the_model_that_is_stored_in_it(folder):
    with pytest.warns(pvemu.InputWarning, match="model that is stored in it"):
        run = resume(folder)
    assert run.samples().p_mp.tolist() == pytest.approx(PLAYED["resumed_p_mp"], rel=1e-9)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("bench.toml", "250P", "255P", "module.library"),
        ("bench.toml", "[array]", "low_light_efficiency = 0.95\n[array]", "low_light_efficiency"),
        ("day.csv", "100,20", "110,20", "another profile"),
    ],
)
def test_other_curves_are_still_refused(folder, name, old, new, words):
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(pvemu.InputError, match=words):
        resume(folder)
