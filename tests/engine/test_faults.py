import fault_campaign
import numpy as np
import pytest
from benches import QUICK, steady, write_bench, write_profile

import pvemu
from pvemu.drivers.scpi_source import ScpiSource
from pvemu.sim_backend.station import Response, Station


def ramp(lab, bench, **options):
    profile = write_profile(lab.folder, [(0, 200, 25), (40, 1000, 25)])
    return pvemu.run(bench, profile, lab.output, fast=True, update_rate=1, **options)


@pytest.mark.parametrize("kind", ["silent", "down", "stall"])
def test_an_outage_leaves_a_marked_gap_and_the_run_goes_on_at_the_right_place(lab, kind):
    with pytest.raises(pvemu.RunError, match="missing from the log"):
        ramp(lab, lab.bench(f"{kind}@10.2+4", source=QUICK))
    run = pvemu.open_run(lab.output)
    logged, summary = run.samples(), run.summary()
    assert (
        not logged.bench_time.between(10.2, 14.2).any()
        and logged.bench_time.between(14.2, 17).any()
    )
    assert logged.irradiance.to_numpy() == pytest.approx(200 + 20 * logged.bench_time, abs=1e-6)
    assert [event.kind for event in run.events() if event.kind in ("link", "gap")] == [
        "link",
        "gap",
    ]
    # Where the outage ends in a time-out, the first table after it is both sent and late.
    counted = summary["updates_sent"] + summary["updates_late"] - (kind != "down")
    assert summary["updates_due"] == 40 == counted
    assert 3 <= summary["updates_late"] <= 6 and lab.switchings() == [True, False]


def test_a_rejected_table_is_not_logged_as_loaded(lab):
    run = ramp(lab, lab.bench("reject@9.7"))
    assert run.samples().irradiance[9:12].tolist() == [390, 390, 430]
    assert (run.summary()["updates_rejected"], run.summary()["updates_sent"]) == (1, 39)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("reject@5+3", "rejected a curve"),
        ("off@5", "switched off by something other than this run"),
        ("surge@5", "measured voltage, 1500 V, is beyond max_voltage"),
        ("reboot@5", "switched off by something other than this run"),
        ("down@5+8", "did not come back within 6 s"),
    ],
)
def test_a_grave_fault_ends_the_run_and_the_output_stays_off(lab, fault, reason):
    with pytest.raises(pvemu.RunError, match=reason):
        ramp(lab, lab.bench(fault, source=QUICK | {"reconnect_time": 6.0}))
    run = pvemu.open_run(lab.output)
    assert (run.status, run.output) == ("failed", "off") and run.rows() >= 5
    assert lab.switchings() == [True, False]


def test_a_link_that_fails_before_a_resume_is_named_with_its_cause(lab, monkeypatch):
    bench = lab.bench("off@5")
    with pytest.raises(pvemu.RunError):
        ramp(lab, bench)
    read = ScpiSource.read

    def garbled_once(source):
        monkeypatch.setattr(ScpiSource, "read", read)
        raise source.link.garbled("noise", "MEAS:VOLT?")

    monkeypatch.setattr(ScpiSource, "read", garbled_once)
    with pytest.raises(pvemu.InputError, match=r"answered MEAS:VOLT\? with 'noise'"):
        ramp(lab, bench, resume=True)


@pytest.mark.parametrize("fault", ["stuck@2", "down@2+1000", "impostor@2"])
def test_an_unconfirmed_switch_off_is_unmistakable(lab, cli, fault):
    bench = lab.bench(fault, source=QUICK)
    result = cli("run", bench, steady(lab.folder, 5), "-o", lab.output, "--fast", "--json")
    assert result.status == 4 and "MAY STILL BE ON" in result.err
    assert (result.json()["status"], result.json()["output"]) == ("failed", "unconfirmed")
    assert "OUTP:PROT:WDOG OFF" not in lab.messages()[lab.messages().index("OUTP:STAT 1") :]


def test_a_users_tracker_that_crashes_ends_the_run_with_its_error(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class T:\n  def __init__(self, s): pass\n  def update(self, t, v, i): return v / (t < 1)"
    )
    bench = write_bench(tmp_path, simulator={"tracker": "mine:T"})
    with pytest.raises(pvemu.RunError, match="ZeroDivisionError"):
        pvemu.run(bench, steady(tmp_path, 20), tmp_path / "run.h5", fast=True)


def test_resuming_plays_the_rest_once(lab):
    bench = lab.bench("off@12.2")
    with pytest.raises(pvemu.RunError):
        ramp(lab, bench)
    before = pvemu.open_run(lab.output).samples()
    with pytest.raises(pvemu.InputError, match="another profile"):
        pvemu.run(bench, steady(lab.folder, 40), lab.output, fast=True, resume=True)
    profile = write_profile(lab.folder, [(0, 200, 25), (40, 1000, 25)], "moved.csv")
    run = pvemu.run(bench, profile, lab.output, fast=True, resume=True)
    after = run.samples()
    assert run.status == "completed" and after.iloc[: len(before)].equals(before)
    assert after.profile_time.tolist() == pytest.approx(np.arange(40) + 0.5)
    assert (np.diff(after.time) > 0).all() and run.summary()["updates_due"] == 40
    with pytest.raises(pvemu.InputError, match="nothing to resume"):
        pvemu.run(bench, profile, lab.output, fast=True, resume=True)


@pytest.mark.parametrize("seed", range(12))
def test_a_run_with_random_faults_keeps_every_promise(seed):
    assert fault_campaign.trial(seed).wrongs == []


def test_a_switch_on_that_may_still_be_on_its_way_is_not_confirmed_off(lab, monkeypatch):
    receive = Station.receive
    monkeypatch.setattr(
        Station,
        "receive",
        lambda self, text: Response(then="stall") if text == "OUTP:STAT 1" else receive(self, text),
    )
    with pytest.raises(pvemu.SwitchOffError, match="may yet arrive"):
        lab.run(lab.bench(source=QUICK))


def test_a_switch_on_whose_answer_was_lost_is_undone(lab):
    with pytest.raises(pvemu.RunError, match="The output is off"):
        lab.run(lab.bench("drop@0", source=QUICK), fast=False)
    assert lab.switchings() == [True, False]


def test_slow_tables_and_a_resume_count_each_second_once(lab):
    bench, rates = lab.bench("off@28"), {"update_rate": 1 / 60, "sample_rate": 0.125}
    with pytest.raises(pvemu.RunError):
        lab.run(bench, 117, **rates)
    assert lab.run(bench, 117, resume=True).samples().interval.sum() == pytest.approx(117)


def test_a_resume_leaves_another_instrument_alone(lab):
    with pytest.raises(pvemu.RunError):
        lab.run(lab.bench("off@3"))
    other = lab.bench()
    with pytest.raises(pvemu.InputError, match="was made on"):
        lab.run(other, resume=True)
    assert {one["instrument"] for one in lab.record("protection", "curve")} == {"SIM00001"}


def test_the_campaign_notices_each_broken_promise(lab):
    run = lab.run(lab.bench(), 5)
    record, limits = lab.record(), {"max_voltage": 400, "max_current": 15, "max_power": 5000}
    assert "v_oc" in next(fault_campaign._curves_beyond(record, limits))
    still_on = record[: record.index(lab.record("switch")[-1])]
    assert (
        len(list(fault_campaign._left_on(still_on, still_on, "completed", 5, "keysight-pv8900")))
        == 3
    )
    assert not list(fault_campaign._made_up(record, run, "main"))
    for key, words in (("value", "never sent"), ("p_mp", "not the one that ran")):
        forged = [one | {key: 1.01 * one[key]} if key in one else one for one in record]
        assert words in next(fault_campaign._made_up(forged, run, "main"))


def test_the_campaign_notices_an_output_that_is_on_after_a_confirmed_off(lab):
    lab.run(lab.bench(), 5)
    record = lab.record()
    on, off = (record.index(entry) for entry in lab.record("switch"))
    assert not list(fault_campaign.on_after_off(record, [(0, on), (off + 1, None)]))
    assert "went on" in next(fault_campaign.on_after_off(record, [(on, None)]))
    assert "while an output was on" in next(fault_campaign.on_after_off(record, [(off, None)]))


def test_a_link_that_gave_up_on_a_late_reply_frees_a_single_port(lab):
    run = lab.run(lab.bench("single@0+0.5", "late@3+600", source=QUICK), 60)
    assert (run.status, lab.switchings()) == ("completed", [True, False])
