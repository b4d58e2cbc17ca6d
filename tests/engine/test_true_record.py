"""A run file says what happened, and nothing replaces or rewrites it unasked."""

import re
import sys

import numpy as np
import pytest
from benches import QUICK, command, steady, write_bench, write_profile

import pvemu

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
TEST = "irradiance = 800\nstep = [{ settle = 2, hold = 10 }, { settle = 2, hold = 10 }]\n"
DEVICE = {"serial": "A1", "firmware": "1.0"}


def interrupted(lab, **options):
    bench = lab.bench("off@5", inverter=DEVICE)
    with pytest.raises(pvemu.RunError):
        lab.run(bench, **options)
    return bench


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"inverter": DEVICE | {"serial": "B2"}}, "inverter.serial.*A1.*B2"),
        ({"inverter": {"serial": "A1"}}, "inverter.firmware"),
        ({"inverter": DEVICE | {"p_dc_rated": 2000.0}}, "inverter.p_dc_rated"),
        ({"source": {"current_accuracy_pct": 0.1}}, "current_accuracy_pct"),
        ({"source": {"current_scale": 0.5}}, "current_scale"),
        ({"source": {"options": {"current_query": "MEAS:CURR?"}}}, "current_query"),
        ({"array": {"strings": 1, "cable_resistance": 0.5}}, "array.cable_resistance"),
        ({"source": {"resource": "sim"}}, "built-in simulator"),
    ],
)
def test_a_resume_that_would_rewrite_the_past_is_refused_by_name(lab, tables, named):
    interrupted(lab)
    before = lab.output.read_bytes()
    source = {"resource": lab.resource} | tables.get("source", {})
    other = write_bench(lab.folder, **{"inverter": DEVICE} | tables | {"source": source})
    with pytest.raises(pvemu.InputError, match=named):
        lab.run(other, resume=True)
    assert lab.output.read_bytes() == before


def test_a_resume_keeps_the_facts_that_the_user_gave(lab):
    bench = interrupted(lab, meta={"build": "41"})
    with pytest.raises(pvemu.InputError, match=r"build.*41.*42"):
        lab.run(bench, resume=True, meta={"build": "42"})
    run = lab.run(bench, resume=True, meta={"by": "QA"})
    assert run.setup.meta == {"build": "41", "by": "QA"}


def test_a_resume_keeps_the_pass_limits_and_the_simulated_inverter(tmp_path):
    test, output = tmp_path / "test.toml", tmp_path / "run.h5"
    test.write_text(TEST + "[pass]\nmin_overall = 99.9\n")
    bench = write_bench(tmp_path, simulator={"faults": ["off@20"]})
    with pytest.raises(pvemu.RunError):
        pvemu.run_test(test, bench, output, fast=True, min_efficiency=99.9)
    with pytest.raises(pvemu.InputError, match="min_efficiency"):
        pvemu.run_test(test, write_bench(tmp_path), output, resume=True, min_efficiency=50)
    with pytest.raises(pvemu.InputError, match=r"simulator\.step"):
        pvemu.run_test(test, write_bench(tmp_path, simulator={"step": 9.0}), output, resume=True)
    test.write_text(TEST + "[pass]\nmin_overall = 50\n")
    with pytest.raises(pvemu.InputError, match="min_overall"):
        pvemu.run_test(test, write_bench(tmp_path), output, resume=True)


def test_the_same_instrument_at_another_address_is_resumed_and_that_is_recorded(lab):
    interrupted(lab)
    moved = lab.resource.replace("127.0.0.1", "localhost")
    run = lab.run(write_bench(lab.folder, source={"resource": moved}, inverter=DEVICE), resume=True)
    assert run.status == "completed"
    assert any(lab.resource in one.text and moved in one.text for one in run.events())


def test_a_short_gap_is_reported_and_the_run_completes(lab):
    summary = lab.run(lab.bench("down@10+3", source=QUICK), 100).summary()
    assert summary["status"] == "completed" and 3 <= summary["missing_s"] <= 5
    assert summary["missing_s"] == pytest.approx(100 - summary["samples"] / 10)
    assert lab.run(lab.bench(), 100, force=True, sample_rate=0.3).summary()["missing_s"] == 0


@pytest.mark.parametrize("fault", ["down@5+12", "down@22+12"])
def test_a_run_with_much_missing_fails_and_its_resume_fills_the_gap(lab, fault):
    bench = lab.bench(fault, source=QUICK)
    with pytest.raises(pvemu.RunError, match="missing"):
        lab.run(bench, update_rate=1)
    before = pvemu.open_run(lab.output)
    assert before.status == "failed" and 8 <= before.summary()["missing_s"] <= 14
    measured = before.samples().dc_power.tolist()
    run = lab.run(bench, resume=True)
    rows = run.samples()
    assert (run.status, run.summary()["missing_s"]) == ("completed", 0)
    assert rows.interval.sum() == pytest.approx(30)
    assert rows.query("segment >= 0").profile_time.tolist() == pytest.approx(np.arange(30) + 0.5)
    assert rows.dc_power[: len(measured)].tolist() == measured


@pytest.mark.parametrize("writing", ["tables", "export", "init"])
def test_no_command_replaces_a_run_file_that_is_being_written(lab, cli, writing):
    bench = lab.bench()
    lab.run(bench, 2)
    done, output = lab.output.rename(lab.folder / "done.h5"), lab.folder / "live"
    output = output.with_suffix(".h5" if writing == "tables" else "")
    arguments = {"tables": [bench, steady(lab.folder, 5), "-o"], "export": [done, "-o"], "init": []}
    with pvemu.connect(bench, output, duration=60):
        refusal = cli(writing, *arguments[writing], output, "--force")
    assert refusal.status == 2 and "being written" in refusal.err
    assert pvemu.open_run(output).status == "completed"


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
@pytest.mark.parametrize("name", ["tables.h5", "tables.csv"])
def test_tables_on_a_full_disk_is_one_message_and_leaves_nothing(tmp_path, name):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    profile = write_profile(tmp_path, [(t, 800, 25) for t in range(500)])
    done = command(
        "tables", write_bench(tmp_path), profile, "-o", tmp_path / name, preexec_fn=limit
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert sorted(one.name for one in tmp_path.iterdir()) == ["bench.toml", "day.csv"]


@pytest.mark.parametrize(
    "report",
    [
        "report.xml",
        "r" * 300 + ".html",
        pytest.param("/proc/r.html", marks=pytest.mark.skipif(sys.platform != "linux", reason="")),
    ],
    ids=["another format", "overlong", "unwritable"],
)
def test_a_report_that_cannot_be_written_is_refused_before_the_start(lab, cli, report):
    (test := lab.folder / "test.toml").write_text(TEST)
    done = cli(
        "test", test, lab.bench(), "-o", lab.output, "--fast", "--report", lab.folder / report
    )
    assert done.status == 2 and done.err.count("\n") == 1 and not lab.switchings()


def test_a_report_that_fails_after_the_test_does_not_hide_the_verdict(lab, cli, monkeypatch):
    def full(*_, **__):
        raise pvemu.InputError("The disk is full.")

    monkeypatch.setattr("pvemu.workflows.report.write_page", full)
    (test := lab.folder / "test.toml").write_text(TEST)
    options = ["--fast", "--min-efficiency", 100, "--report", lab.folder / "r.html"]
    done = cli("test", test, lab.bench(), "-o", lab.output, *options)
    assert done.status == 3 and "The disk is full." in done.err


def test_an_overlong_name_is_one_message_wherever_it_stands(cli, tmp_path):
    bench, day, long = write_bench(tmp_path), steady(tmp_path, 5), tmp_path / ("n" * 300)
    for arguments in (
        ("run", bench, day, "-o", f"{long}.h5"),
        ("export", f"{long}.h5", "-o", tmp_path / "r.csv"),
        ("off", long),
        ("curve", bench, "-o", long / "c.png"),
    ):
        done = cli(*arguments)
        assert done.status == 2 and done.err.count("\n") == 1
    assert cli("curve", bench, "-o", tmp_path / ("n" * 250 + ".csv")).status == 0


@pytest.mark.parametrize("seconds", [365 * 86_400, 1e9])
def test_a_profile_that_is_too_long_is_refused_before_any_instrument_is_asked(lab, seconds):
    with pytest.raises(pvemu.InputError, match=r"at most.*--start and --end"):
        lab.run(lab.bench(), seconds)
    assert not lab.messages()


def test_a_long_pre_flight_tells_its_progress(lab):
    told = []

    def progress(share, words):
        told.extend(map(int, re.findall(r"pre-flight (\d+) %", words)))
        if told and told[-1] > 50:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lab.run(lab.bench(), 86_400, update_rate=1, progress=progress)
    assert len(set(told)) > 2 and told == sorted(told) and not lab.switchings()
