"""A campaign that pvemu 1.1.0 was stopped in, during its third step."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import pvemu

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    return Path(shutil.copytree(Path(__file__).parent / "campaign-1.1.0", tmp_path / "stored"))


def resume(cli, folder, how="--resume"):
    return cli("campaign", folder / "night.toml", "-o", folder / "out", how, "--fast")


def test_its_status_is_shown_without_the_arguments(folder):
    status = pvemu.status(folder / "out")
    assert [step["result"] for step in status.steps] == ["done", "passed", "stopped", "not played"]
    assert "hunter2" not in str(status.summary())


@pytest.mark.parametrize(("how", "starts"), [("--resume", 2), ("--force", 1)])
def test_it_is_played_to_its_end_and_only_its_logs_keep_the_arguments(cli, folder, how, starts):
    done = resume(cli, folder, how)
    assert done.status == 0 and "hunter2" not in done.out + done.err
    events = pvemu.open_run(folder / "out/03-levels.h5").events()
    assert [event.kind for event in events].count("start") == starts
    assert (folder / "out/01-python.log").read_text().count("Flashing") == 1
    for path in (folder / "out").iterdir():
        assert "hunter2" not in path.name
        assert path.suffix == ".log" or b"hunter2" not in path.read_bytes()
    # This was the quick hash of the first command.
    assert "136f8c6de145aed7" not in (folder / "out/campaign.json").read_text()


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("short.toml", "irradiance = 800", "irradiance = 200", "short.toml has changed"),
        ("night.toml", "hunter2", "hunter3", "step 1 (python) has been played"),
    ],
)
def test_a_finished_step_must_still_be_the_same(cli, folder, name, old, new, words):
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    done = resume(cli, folder)
    assert done.status == 2 and words in " ".join(done.err.split())
