"""`pvemu test`: exit statuses, resuming, slow links and plain supplies."""

import sys

import pytest
from benches import write_bench

import pvemu
from pvemu.control import Request, RunOptions
from pvemu.sim_backend import Simulator
from pvemu.workflows.mppt_test import programme_for_test, result_table

THREE = """
irradiance = 800
step = [
    { name = "A", settle = 5, hold = 20 },
    { name = "B", settle = 5, hold = 20, irradiance = 400 },
    { name = "C", settle = 5, hold = 20, irradiance = 600, min_efficiency = 50 },
]
"""
OFF_PEAK = {"tracker": "constant-voltage", "voltage": 300.0}


@pytest.mark.parametrize(("least", "status"), [(80, 0), (99, 3)])
def test_a_pass_limit_sets_the_exit_status(cli, sequence, tmp_path, least, status):
    bench, html = write_bench(tmp_path, simulator=OFF_PEAK), tmp_path / "run.html"
    options = ["--fast", "--json", "--min-efficiency", least, "--report", html]
    done = cli("test", sequence(THREE), bench, "-o", tmp_path / "run.h5", *options)
    summary = done.json()
    assert (done.status, summary["status"], summary["passed"]) == (status, "completed", not status)
    assert [one["met"] for one in summary["checks"]] == [not status, not status, True]
    assert summary["verdict"] in html.read_text(encoding="utf-8")


def test_resume_repeats_the_interrupted_row_with_the_same_choices(cli, sequence, tmp_path):
    test, output = sequence(THREE), tmp_path / "run.h5"
    bench = write_bench(tmp_path, simulator=OFF_PEAK | {"faults": ["trip@30"]})
    done = cli(
        "test", test, bench, "-o", output, "--fast", "--max-hold", 10, "--min-efficiency", 99
    )
    assert done.status == 1 and "no verdict" in done.out
    header, lines = result_table(output)
    assert [line[header.index("Scored")][-6:] for line in lines] == ["10 s", "so far", "o come"]

    bench = write_bench(tmp_path, simulator=OFF_PEAK)
    run = pvemu.run_test(test, bench, output, fast=True, resume=True)
    rows = run.summary()["rows"]
    assert [(row["state"], row["scored_s"]) for row in rows] == [("done", pytest.approx(10))] * 3
    # The first try at the second row is kept, but not scored.
    assert run.samples().query("segment >= 0").profile_time.is_monotonic_increasing
    assert not run.samples().profile_time.is_monotonic_increasing
    assert run.passed is False


def test_an_inverter_that_never_starts_scores_nothing_once_the_wait_is_over(play):
    text = "irradiance = 800\nwait_for_power = 30\n[[step]]\nsettle = 2\nhold = 10"
    run = play(text, {"simulator": {"start_voltage": 590.0}}, min_efficiency=50)
    assert run.summary()["mppt_efficiency_pct"] < 1 and run.passed is False
    assert any("has not started" in event.text for event in run.events())


def test_a_plain_supply_gets_no_verdict(cli, sequence, tmp_path):
    ratings = {"rated_voltage": 600.0, "rated_current": 15.0, "rated_power": 5000.0}
    bench = write_bench(tmp_path, source={"driver": "scpi-supply", **ratings})
    test = sequence("irradiance = 800\n[pass]\nmin_efficiency = 1\n[[step]]\nhold = 5")
    done = cli("test", test, bench, "-o", tmp_path / "run.h5", "--fast", "--json")
    assert done.status == 2 and "Leave out the pass limit min_efficiency" in done.err
    test = sequence("irradiance = 800\n[[step]]\nhold = 5")
    done = cli("test", test, bench, "-o", tmp_path / "run.h5", "--fast", "--json")
    assert (done.status, done.json()["passed"]) == (0, None)
    assert "plain supply" in done.json()["verdict"]
    with pytest.raises(pvemu.InputError, match="Leave out the pass limit min_overall"):
        programme_for_test(test, bench, min_overall=1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_slow_link_gets_the_rate_that_it_can_do(sequence, tmp_path, page):
    text = "irradiance = 500\nwait_for_power = 0\n[[step]]\nramp = 1\nirradiance = 600"
    with Simulator() as simulator:
        resource = simulator.add_source("keysight-pv8900", serial=True)
        source = {"resource": resource, "baud_rate": 38400, "points": 32}
        with pytest.warns(pvemu.InputWarning, match="link is too slow for .* Falling back"):
            run = pvemu.run_test(
                sequence(text), write_bench(tmp_path, source=source), tmp_path / "r.h5"
            )
    assert run.status == "completed"
    assert f"ran at {run.setup.pace.update_rate:g} tables a second, in place of 10" in page(run)


def test_a_rate_that_the_user_gave_is_never_lowered(tmp_path):
    programme = programme_for_test("en50530-dynamic", write_bench(tmp_path))

    def rates(**options):
        request = Request(lambda _: programme, tmp_path / "run.h5", RunOptions(**options))
        return [one.update_rate for one in request.paces(programme, None)]

    assert rates(update_rate=10) == [10] and rates()[:3] == [10, 5, 2]


def test_the_rows_can_be_listed_without_a_run(cli, tmp_path):
    listed = cli("test", "en50530-dynamic", write_bench(tmp_path), "--list", "--json").json()
    assert [row["duration_s"] for row in listed["rows"][:3]] == [3540, 1940, 1560]
