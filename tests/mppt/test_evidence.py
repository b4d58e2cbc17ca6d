"""A fault of the bench has a row played again or withholds the verdict, but never turns it."""

import pytest
import verdict_campaign
from benches import write_bench
from standard_curve import METER, best, power

import pvemu
from pvemu.scoring.inverter_state import at_own_limit

SUN = "technology = 'crystalline'\nirradiance = 1000\n"
STEADY = f"{SUN}[[step]]\nsettle = 5\nhold = 60\n[[step]]\nsettle = 5\nhold = 20\nirradiance = 500"
RAMP = "irradiance = 300\n[[step]]\nsettle = 5\nramp = 14\nirradiance = 1000"
OVERLOAD = {"limits": {"max_power": 6100.0, "max_current": 30.0}}


def holding(volts, *faults, **more):
    own = {"tracker": "constant-voltage", "voltage": volts, "faults": list(faults)}
    return {"simulator": own | more}


def replays(run):
    return [text for text in run.departures if "was played again" in text]


def test_an_outage_has_its_row_played_again_and_fails_no_good_inverter(play):
    run = play(STEADY, holding(380.0, "down@30+5"), min_efficiency=99.5)
    (departure,) = replays(run)
    assert run.passed and "Row 1" in departure and "samples are missing" in departure
    assert [row.seconds for row in run.scores.rows] == pytest.approx([60, 20], abs=0.11)
    expected = 100 * power(380, 1000) / best(1000)
    assert run.scores.rows[0].mppt_efficiency_pct == pytest.approx(expected, abs=0.02)


def test_a_row_that_is_spoilt_twice_withholds_the_verdict(cli, sequence, tmp_path):
    bench = write_bench(tmp_path, **holding(380.0, "down@30+5", "down@100+1"))
    options = "-o", tmp_path / "run.h5", "--fast", "--json", "--min-efficiency", 99.5
    done = cli("test", sequence(STEADY), bench, *options)
    summary = done.json()
    assert (done.status, summary["passed"]) == (1, None) and "Row 1 cannot" in summary["verdict"]
    assert [row["state"] for row in summary["rows"]] == ["gaps", "done"]
    assert len(summary["departures"]) == 1


def test_a_reply_that_is_lost_as_an_overload_begins_hides_no_overshoot(play):
    options = {"rows": "5", "settle": 4, "max_hold": 14, "max_overshoot": 10}
    sound = play("clipping", OVERLOAD | holding(380.0, capacitance=0.01), **options)
    begins = sound.samples().query("p_mp > 5000").bench_time.min()
    lossy = holding(380.0, f"drop@{begins - 0.02:.2f}", capacitance=0.01)
    run = play("clipping", OVERLOAD | lossy, **options)
    assert run.passed is False and replays(run)
    assert run.verdict.checks[0].value == pytest.approx(sound.verdict.checks[0].value, abs=2)


def test_rejected_tables_do_not_flatter_a_tracker(play):
    rejections = [f"reject@{start + 0.2 * count:.1f}" for start in (10, 29) for count in range(60)]
    run = play(RAMP, holding(380.0, *rejections), min_efficiency=90)
    assert run.verdict.withheld and "late or rejected" in run.verdict.reason


def test_a_rejected_table_is_sent_again_although_the_curve_then_stands_still(play):
    run = play(STEADY, holding(380.0, "reject@20"), min_efficiency=99)
    assert run.passed and run.summary()["updates_rejected"] == 1
    assert run.scores.rows[1].p_mp == pytest.approx(best(500), rel=1e-3)


def test_a_frozen_readback_passes_no_inverter_that_has_stopped(play):
    tables = {"simulator": {"realistic": True, "faults": ["frozen@20+47", "dropout@25+5000"]}}
    run = play(STEADY, tables, rows="1", min_efficiency=99)
    assert run.passed is False and "frozen" in replays(run)[0]


def test_frozen_telemetry_passes_no_inverter_that_never_started(play):
    text = (
        f"{SUN}[[step]]\nhold = 20\n[[step]]\n"
        "measure = 'feed-in-time'\nsteps = [{ hold = 10, output = false }, { hold = 60 }]"
    )
    simulator = {"faults": ["meter-frozen@15+5000", "dropout@25+5000"]}
    meters = {"own": {"resource": "sim", "driver": "sunspec"}}
    run = play(text, {"simulator": simulator, "meters": meters}, max_feed_in_time=30)
    assert run.passed is None and "does not fit the DC power" in run.verdict.reason


def test_an_analyser_that_froze_in_an_earlier_row_withholds_the_verdict(play):
    tables = holding(380.0, "meter-frozen@65+5000", realistic=True) | {"meters": {"grid": METER}}
    run = play(STEADY.replace("500", "990"), tables, min_conversion=90)
    assert run.passed is None and "Row 2" in run.verdict.reason and "frozen" in run.verdict.reason


@pytest.mark.parametrize(("least", "passed"), [(99.0, True), (99.7, None)])
def test_a_readback_error_withholds_a_verdict_only_where_it_could_turn_it(play, least, passed):
    run = play(STEADY, holding(366.0, readback_gain_error_pct=0.4), rows="1", min_efficiency=least)
    (row,), true = run.summary()["rows"], 100 * power(366, 1000) / best(1000)
    assert true < 99.7 < row["mppt_efficiency_pct"] and run.passed is passed
    assert row["voltage_efficiency_pct"] == pytest.approx(true, abs=0.02)


def test_a_test_that_was_at_the_limit_throughout_has_no_verdict(play):
    text = f"{SUN}[[step]]\nsettle = 8\nhold = 4\npower_pct = 120"
    run = play(text, min_efficiency=99)
    assert run.scores.rows[0].at_limit and run.verdict.withheld


@pytest.mark.parametrize(("volts", "amperes", "is_limiting"), [(200, 11.6, False), (410, 9, True)])
def test_a_tracker_that_is_stuck_at_a_high_current_is_at_no_limit(volts, amperes, is_limiting):
    row = {"dc_voltage": volts, "dc_current": amperes, "dc_power": volts * amperes}
    assert at_own_limit(row | {"p_mp": 4000, "v_mp": 380}, {"i_dc_max": 9.0}) == is_limiting


def test_an_input_that_never_clips_does_not_fail_the_clipping_test(play):
    text = (
        f"{SUN}measure = 'clipping'\n[[step]]\nsettle = 6\n"
        "power_pct = 60\nsteps = [{ hold = 14, channels.a.power_pct = 130 }, "
        "{ hold = 14, channels.a.power_pct = 60 }]"
    )
    tables = holding(380.0, capacitance=0.002) | {"channels": {"a": {}, "b": {}}}
    run = play(text, OVERLOAD | tables | {"inverter": {"p_dc_total": 8000.0}}, max_recovery_time=5)
    assert all(one.met for one in run.verdict.checks if one.channel == "b")
    assert run.passed is not False


def test_several_inputs_need_the_rating_of_the_whole_device(play):
    with pytest.raises(pvemu.InputError, match="p_dc_total"):
        play("en50530-static", {"channels": {"a": {}, "b": {}}})


def test_a_resume_after_a_drop_out_is_a_departure_and_exits_by_its_verdict(cli, sequence, tmp_path):
    bench, output = write_bench(tmp_path, **holding(380.0, "dropout@20+8")), tmp_path / "run.h5"
    options = "-o", output, "--fast", "--min-efficiency", 99, "--stop-on", "dropout"
    assert cli("test", sequence(STEADY), bench, *options).status == 1
    resumed = cli("resume", output, "--json")
    assert resumed.status == 3 and "was resumed" in resumed.json()["departures"][0]
    again = cli("resume", output)
    assert again.status == 3 and "drop-outs at most 0" in again.out


def test_a_resumed_row_without_settling_is_led_into_as_before(play, tmp_path, sequence):
    text = (
        f"{SUN}[[step]]\nvoltage = 420\nsettle = 30\nhold = 10\n[[step]]\nvoltage = 300\nhold = 30"
    )
    sound = play(text, {"simulator": {"rate": 2.0}}, min_efficiency=90)
    bench = write_bench(tmp_path, simulator={"rate": 2.0, "faults": ["trip@58"]})
    with pytest.raises(pvemu.RunError):
        pvemu.run_test(sequence(text), bench, tmp_path / "run.h5", fast=True, min_efficiency=90)
    run = pvemu.resume(tmp_path / "run.h5")
    assert run.passed is sound.passed is False
    assert run.results().mppt_efficiency_pct[1] == pytest.approx(
        sound.results().mppt_efficiency_pct[1], abs=3
    )
    assert [row.seconds for row in run.scores.rows] == pytest.approx([10, 30], abs=0.11)


def test_telemetry_that_lags_fails_no_inverter_that_started_in_time(play):
    tables = {
        "simulator": {"start_delay": 8.0, "faults": ["meter-frozen@0+14"]},
        "meters": {"own": {"resource": "sim", "driver": "sunspec"}},
    }
    run = play("start-stop-voltage", tables, rows="1", max_hold=40, max_feed_in_time=12)
    assert run.passed is None and "the DC side gives 8" in run.verdict.reason


def test_a_ramp_is_judged_at_a_lower_rate_only_if_the_user_names_it(play):
    tables = {"simulator": {"swap_time": 0.6}}
    with pytest.raises(pvemu.InputError, match="give --update-rate 1"):
        play(RAMP, tables, min_efficiency=90)
    assert "in place of 10" in play(RAMP, tables, min_efficiency=90, update_rate=1).departures[0]


@pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
@pytest.mark.parametrize("driver", ["ea-psi", "delta-sm15k"])
def test_a_source_that_skips_unchanged_values_gets_a_rate_that_it_keeps_up(play, driver):
    run = play(RAMP, {"source": {"driver": driver}, "simulator": {"realistic": True}})
    assert run.verdict.word == "MEASURED" and not replays(run)


@pytest.mark.parametrize("seed", [6, 13, 46, 66, 92, 103, 129, 206, 1220])
def test_no_seeded_fault_turns_a_verdict(seed):
    assert verdict_campaign.faulty_trial(seed).outcome != "turned"


@pytest.mark.parametrize("seed", [0, 3, 7, 12])
def test_a_sound_realistic_bench_gets_its_verdict(seed):
    assert verdict_campaign.sound_trial(seed).outcome == "right"


def test_a_readback_error_passes_no_power_held_on_a_bench_with_an_analyser(play):
    tables = OVERLOAD | holding(380.0, readback_gain_error_pct=0.5) | {"meters": {"grid": METER}}
    run = play("clipping", tables, rows="5", settle=4, max_hold=14, min_held_power=4010)
    assert run.passed is None and "the measured voltage alone gives" in run.verdict.reason


def test_an_overshoot_is_judged_at_a_lower_rate_only_if_the_user_names_it(play):
    tables = OVERLOAD | {"simulator": {"swap_time": 0.6}}
    with pytest.raises(pvemu.InputError, match=r"miss a short peak.*give --update-rate 1"):
        play("clipping", tables, rows="5", max_overshoot=10)
