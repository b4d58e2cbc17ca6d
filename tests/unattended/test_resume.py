import json
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import pytest
from benches import steady, write_bench
from endings import end, program_of, worker_of

import pvemu

RELEASED = Path(__file__).parents[1] / "released"


def test_a_run_stops_on_a_dropout_and_goes_on_from_its_file_alone(lab, cli, tmp_path):
    (inputs := tmp_path / "inputs").mkdir()
    bench = lab.bench("dropout@8+60", "dropout@100+5")
    resource = lab.resource
    bench = Path(shutil.move(bench, inputs))
    bench.write_text(bench.read_text().replace(resource, "sim"))
    options = "--fast", "--resource", resource, "--set", "inverter.firmware=1.10"
    done = cli(
        "run", bench, steady(inputs, 120), "-o", lab.output, "--stop-on", "dropout", *options
    )
    first = pvemu.open_run(lab.output)
    assert (done.status, first.status, first.output, lab.live()) == (1, "failed", "off", [])
    assert "dropped out" in done.err and 8 < first.duration < 12

    shutil.rmtree(inputs)
    again = cli("resume", lab.output, "--json")
    assert again.status == 1 and "--stop-on dropout" in again.err and again.json()["dropouts"] == 2
    assert lab.switchings() == [True, False] * 2
    assert pvemu.open_run(lab.output).setup.overrides == {"inverter.firmware": "1.10"}


def test_a_file_of_1_0_0_is_resumed_and_then_left_alone(cli, tmp_path):
    path = Path(shutil.copy(RELEASED / "interrupted-1.0.0/run.h5", tmp_path))
    played = json.loads((RELEASED / "interrupted-1.0.0/played.json").read_text())
    run = pvemu.resume(path)
    assert run.status == "completed"
    assert run.samples().p_mp.tolist() == pytest.approx(played["resumed_p_mp"], rel=1e-9)
    before = path.read_bytes()
    assert cli("resume", path).status == 0 and path.read_bytes() == before


def test_an_older_run_above_its_v_dc_max_is_not_resumed(tmp_path):
    path = Path(shutil.copy(RELEASED / "interrupted-1.0.0/run.h5", tmp_path))
    with h5py.File(path, "r+") as file:
        setup = json.loads(file.attrs["setup"])
        setup["bench_text"] += "[inverter]\nv_dc_max = 300.0\n"
        setup["channels"]["main"]["inverter"] = {"v_dc_max": 300.0}
        file.attrs.update(setup=json.dumps(setup), bench=setup["bench_text"])
    with pytest.raises(pvemu.InputError, match="above v_dc_max = 300 V"):
        pvemu.resume(path)


def test_a_real_source_is_switched_on_again_only_on_a_yes(lab, real, cli):
    with pytest.raises(pvemu.RunError):
        lab.run(lab.bench("reject@0.5+3"), 2, fast=False, update_rate=5)
    before = lab.switchings()
    refused = cli("resume", lab.output)
    assert refused.status == 2 and "Add --yes" in refused.err
    with pytest.raises(pvemu.InputError, match="yes=True"):
        pvemu.resume(lab.output)
    assert lab.switchings() == before
    assert cli("resume", lab.output, "--yes").status == 0
    assert lab.switchings() == [*before, True, False]


def stop_by_ctrl_c(lab, cli):
    end(process := lab.start(lab.bench()))
    process.communicate(timeout=60)


def stop_by_pvemu_off(lab, cli):
    process = lab.start(bench := lab.bench())
    assert cli("off", bench).status == 0
    process.communicate(timeout=60)


def stop_by_the_sources_key(lab, cli):
    with pytest.raises(pvemu.RunError):
        lab.run(lab.bench("off@5"), 120)


def kill_everything(lab):
    process = lab.start(lab.bench())
    doomed = worker_of(process), program_of(process)
    for action in ("suspend", "kill"):
        for victim in doomed:
            getattr(victim, action)()
    process.communicate(timeout=60)


def switch_off_after_a_kill(lab, cli):
    kill_everything(lab)
    assert cli("off", lab.output).status == 0


@pytest.mark.parametrize(
    "stop", [stop_by_ctrl_c, stop_by_pvemu_off, stop_by_the_sources_key, switch_off_after_a_kill]
)
def test_a_boot_script_does_not_resume_what_a_person_stopped(lab, cli, stop):
    stop(lab, cli)
    before = lab.switchings()
    again = ["run", lab.folder / "bench.toml", lab.folder / "day.csv", "--resume", "-o"]
    for command in (["resume"], again):
        refused = cli(*command, lab.output, "--yes", "--fast")
        assert refused.status == 2 and "--even-if-stopped" in refused.err
    with pytest.raises(pvemu.InputError, match="even_if_stopped"):
        pvemu.resume(lab.output, yes=True)
    assert lab.switchings() == before
    assert cli("resume", lab.output, "--yes", "--fast", "--even-if-stopped").status == 0
    assert lab.switchings() == [*before, True, False]


def test_a_person_at_the_console_is_asked_about_a_stopped_run(lab, cli, monkeypatch):
    stop_by_the_sources_key(lab, cli)
    answers = iter(["no\n", "yes\n"])
    console = SimpleNamespace(isatty=lambda: True, readline=lambda: next(answers))
    monkeypatch.setattr("sys.stdin", console)
    assert cli("resume", lab.output, "--yes").status == 2
    agreed = cli("resume", lab.output, "--yes")
    assert agreed.status == 0 and "stopped on purpose" in agreed.err


def kill_the_parent(lab, monkeypatch):
    process = lab.start(lab.bench())
    program_of(process).kill()
    lab.until(lambda: pvemu.open_run(lab.output).status != "running")


def shut_linux_down(lab, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("systemd is imitated")
    (systemctl := lab.folder / "systemctl").write_text("#!/bin/sh\necho stopping\n")
    systemctl.chmod(0o755)
    process = lab.start(lab.bench(), env={"PATH": str(lab.folder)})
    process.terminate()
    process.communicate(timeout=60)


@pytest.mark.parametrize(
    "death",
    [lambda lab, _: kill_everything(lab), kill_the_parent, shut_linux_down],
    ids=["power cut", "crash", "shutdown"],
)
def test_a_boot_script_resumes_a_run_that_died(lab, cli, monkeypatch, death):
    death(lab, monkeypatch)
    assert cli("resume", lab.output, "--yes", "--fast").status == 0
    assert pvemu.open_run(lab.output).status == "completed"


TRACKER = """
from pathlib import Path

Path(__file__).with_name("imported").touch()

class Still:
    def __init__(self, settings): pass
    def update(self, time, voltage, current): return 300.0
"""


@pytest.fixture
def received(tmp_path):
    """A run file that failed, beside its tracker. Importing that leaves a mark."""
    (tmp_path / "theirs.py").write_text(TRACKER)
    bench = write_bench(tmp_path, simulator={"tracker": "theirs:Still", "faults": ["trip@3"]})
    with pytest.raises(pvemu.RunError):
        pvemu.run(bench, steady(tmp_path, 10), tmp_path / "run.h5", fast=True)
    (mark := tmp_path / "imported").unlink()
    return SimpleNamespace(bench=bench, run=tmp_path / "run.h5", mark=mark)


def test_a_tracker_that_a_run_file_names_is_loaded_only_on_a_yes(received, cli):
    refused = cli("resume", received.run)
    assert refused.status == 2 and "theirs:Still" in refused.err
    with pytest.raises(pvemu.InputError, match="yes=True"):
        pvemu.resume(received.run)
    assert cli("check", received.bench, "-o", received.run.with_suffix(".txt")).status == 0
    assert not received.mark.exists()
    assert cli("resume", received.run, "--yes").status == 0 and received.mark.exists()


def test_no_module_beside_a_bench_is_imported_without_a_tracker_of_its_own(tmp_path):
    for name in sys.stdlib_module_names:
        (tmp_path / f"{name}.py").write_text(TRACKER)
    pvemu.run(write_bench(tmp_path), steady(tmp_path, 3), tmp_path / "run.h5", fast=True)
    assert not (tmp_path / "imported").exists()


def test_a_visa_library_that_a_run_file_names_is_not_loaded(lab, cli, monkeypatch):
    with pytest.raises(pvemu.RunError):
        lab.run(lab.bench("trip@3", source={"visa_library": "@py"}))
    with h5py.File(lab.output, "r+") as file:
        del file.attrs["setup_crc32"]
        file.attrs["setup"] = file.attrs["setup"].replace("@py", "@theirs")
    (lab.folder / "pyvisa_theirs.py").write_text(TRACKER)
    monkeypatch.syspath_prepend(lab.folder)
    assert cli("off", lab.output).status == 0
    assert "@theirs" in cli("resume", lab.output).err
    assert not (lab.folder / "imported").exists()
