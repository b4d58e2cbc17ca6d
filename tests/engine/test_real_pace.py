"""Slow instruments, on the simulator's clock so that no test depends on this computer's speed."""

import re

import numpy as np
import pytest
from benches import QUICK, read_record, steady, write_bench, write_profile

import pvemu
from pvemu.control import Controller, Request, RunOptions, Seek, SetConditions, SetPaused, SetSpeed
from pvemu.programmes.weather import weather_programme
from pvemu.sim_backend import Effects

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")

DELAYS = {"latency": 0.001, "byte_time": 5e-6, "acquisition_time": 0.02, "swap_time": 0.03}
E4360 = {
    "source": {"driver": "keysight-e4360", "current_scale": 0.35, "options": {"resolution": 4096}},
    "array": {"modules_per_string": 3},
}


def ramp(folder, seconds=20):
    return write_profile(folder, [(0, 300, 25), (seconds, 900, 25)])


def swaps(record, instrument="SIM00001"):
    """The seconds from the switch-on to each swap, and the peak power of the new curve."""
    own = [one for one in record if one["instrument"] == instrument]
    on = next(one["time"] for one in own if one["event"] == "switch")
    live = [one for one in own if one["event"] == "curve" and one["delivering"]]
    return np.array([(one["time"] - on, one["p_mp"]) for one in live]).T


@pytest.mark.parametrize("coupled", [False, True], ids=["apart", "one inverter"])
def test_six_slow_instruments_each_hold_ten_tables_a_second(tmp_path, coupled):
    bench = write_bench(
        tmp_path,
        simulator=DELAYS | {"record": "record"},
        channels={f"in{k}": {} for k in range(6)},
        inverter={"p_dc_total": 30_000.0} if coupled else {},
    )
    run = pvemu.run(bench, ramp(tmp_path, 5), tmp_path / "run.h5", fast=True, update_rate=10)
    summary, record = run.summary(), read_record(tmp_path / "record")
    assert (summary["updates_sent"], summary["updates_late"], summary["samples"]) == (300, 0, 300)
    assert {one.shaping.points for one in run.setup.channels.values()} == {128}
    for number in range(1, 7):
        times = swaps(record, f"SIM{number:05d}")[0]
        assert times == pytest.approx(0.1 * np.arange(1, 50), abs=0.005)


@pytest.mark.parametrize("sample_rate", [1, 1.5, 10])
def test_a_slow_swap_goes_live_on_time_and_samples_get_the_curve_that_ran(tmp_path, sample_rate):
    bench = write_bench(tmp_path, **E4360, simulator={"realistic": True, "record": "record"})
    rates = {"update_rate": 1.5 if sample_rate < 10 else 1, "sample_rate": sample_rate}
    run = pvemu.run(bench, ramp(tmp_path), tmp_path / "run.h5", fast=True, **rates)
    times, peaks = swaps(read_record(tmp_path / "record"))
    assert times == pytest.approx(np.arange(1, len(times) + 1) / rates["update_rate"], abs=0.02)
    rows = run.samples()
    assert rows.interval.sum() == pytest.approx(20) and run.summary()["updates_late"] == 0
    rows = rows[rows.bench_time > times[0]]
    running = np.searchsorted(times, rows.bench_time) - 1
    assert rows.p_mp.to_numpy() == pytest.approx(peaks[running], rel=1e-4)
    # An acquisition lasts 20 ms.
    assert (rows.bench_time - times[running]).min() > 0.02


def test_a_sample_is_stamped_at_the_middle_of_its_acquisition(tmp_path):
    bench = write_bench(tmp_path, simulator={"acquisition_time": 0.2, "record": "record"})
    run = pvemu.run(bench, steady(tmp_path, 4), tmp_path / "run.h5", fast=True, update_rate=1)
    record = read_record(tmp_path / "record")
    on = next(k for k, one in enumerate(record) if one["event"] == "switch")
    ends = [one["time"] - record[on]["time"] for one in record[on:] if one.get("quantity")][:8:2]
    assert run.samples().bench_time.tolist() == pytest.approx(np.array(ends) - 0.1, abs=1e-3)


def test_a_sample_never_falls_on_a_swap(tmp_path):
    rates = {"update_rate": 2, "sample_rate": 1}
    run = pvemu.run(
        write_bench(tmp_path), ramp(tmp_path, 5), tmp_path / "run.h5", fast=True, **rates
    )
    assert (run.samples().bench_time % 0.5).tolist() == pytest.approx([0.25] * 5)


def test_the_others_keep_logging_while_one_instrument_is_lost(lab):
    run = lab.run(lab.pair(["silent@20+3"], **QUICK), 100, update_rate=1)
    east, west = (run.summary()["channels"][name] for name in ("east", "west"))
    assert (west["samples"], west["updates_sent"], west["updates_late"]) == (100, 100, 0)
    assert east["missing_s"] > 2 and east["updates_late"] >= 2
    assert [one.channel for one in run.events() if one.kind == "link"] == ["east"]


def test_in_real_time_a_stalled_instrument_holds_up_no_other(lab):
    bench = lab.pair(["stall@0.2+100"], timeout=10.0)
    with Controller(bench) as controller:
        profile = steady(lab.folder, 60)
        options = RunOptions(update_rate=10)
        controller.prepare(Request(lambda b: weather_programme(b, profile), lab.output, options))
        controller.start()

        def sent(name):
            state = controller.snapshot().channels.get(name)
            return state.counts["updates_sent"] if state else 0

        lab.until(lambda: sent("west") >= 15)
        assert sent("east") <= 4 and not [one for one in controller.events if one.kind == "link"]
        controller.stop()
        lab.until(lambda: lab.live() == ["SIM00001"])
        # The stalled instrument is given back, so that the switch-off need not use its 10 s.
        next(iter(lab.simulator._stations.values()))._outage_end = 0


def test_tables_shrink_only_where_that_saves_time(tmp_path):
    def points(**simulator):
        bench = write_bench(tmp_path, simulator=simulator)
        run = pvemu.run(bench, steady(tmp_path, 1), tmp_path / "run.h5", **options)
        return run.setup.channels["main"].shaping.points, " ".join(run.setup.warnings)

    options = {"fast": True, "force": True, "update_rate": 10}
    with pytest.raises(pvemu.InputError, match=r"a table takes 8[12].* ms.* to 8"):
        points(swap_time=0.079, byte_time=1e-6)
    size, warnings = points(byte_time=1.8e-4)
    assert size == 16 and "With tables of 16 points, the power near the MPP is up to 0." in warnings
    size, warnings = points(byte_time=5e-5)
    assert size == 64 and "near the MPP" not in warnings


def test_follow_mode_reports_the_correction_rate_that_the_link_allows(tmp_path):
    bench = write_bench(tmp_path, source={"driver": "scpi-supply"}, simulator={"latency": 0.055})
    run = pvemu.run(bench, steady(tmp_path, 30), tmp_path / "run.h5", fast=True)
    # Each second has six messages for its table and its sample. A correction takes one or two.
    left = 1 / 0.055 - 6
    assert left / 2 <= run.summary()["channels"]["main"]["correction_rate"] <= left
    assert f"can correct it {left / 2:.2g} times a second" in " ".join(run.setup.warnings)


def test_equal_runs_give_equal_digits_inside_and_outside(lab):
    def powers(bench):
        run = pvemu.run(bench, ramp(lab.folder), lab.output, fast=True, force=True, update_rate=4)
        return run.samples().dc_power.tolist()

    inside = write_bench(lab.folder, simulator={"realistic": True})
    assert powers(inside) == powers(inside)
    resource = lab.simulator.add_source("keysight-pv8900", effects=Effects(realistic=True))
    outside = write_bench(lab.folder, source={"resource": resource})
    assert powers(outside) == powers(outside)


def test_the_built_in_simulator_needs_no_socket_and_gets_the_dark_curve_once(tmp_path):
    bench = write_bench(tmp_path, simulator={"record": "record"})
    night = write_profile(tmp_path, [(0, 500, 25), (5, 0, 25), (500, 0, 25)])
    options = {"fast": True, "update_rate": 1, "transcript": tmp_path / "traffic"}
    run = pvemu.run(bench, night, tmp_path / "run.h5", **options)
    assert len(swaps(read_record(tmp_path / "record"))[0]) == 5 and run.rows() == 500
    traffic = (tmp_path / "traffic").read_text()
    assert "SAS:TABL:SEL" in traffic and "SIM:CLOCK 1" not in traffic


@pytest.mark.parametrize(
    ("body", "words"),
    [("os.abort()", "crashed .(SIGABRT|Windows status 0xC0000409)"), ("1 / 0", "mine.py, line 6")],
)
def test_a_tracker_that_crashes_is_no_alarm(tmp_path, cli, body, words):
    (tmp_path / "mine.py").write_text(
        "import os\nclass T:\n  def __init__(self, s): pass\n  def update(self, t, v, i):\n"
        f"    print('firmware says hello')\n    {body}\n"
    )
    bench = write_bench(tmp_path, simulator={"tracker": "mine:T"})
    result = cli("run", bench, steady(tmp_path, 20), "-o", tmp_path / "run.h5", "--fast", "--json")
    assert result.status == 1 and result.json()["output"] == "off"
    assert "firmware says hello" in result.err and "as live" not in result.err
    assert re.search(words, result.json()["reason"])


def test_a_replay_seeks_and_changes_its_speed_without_a_gap(lab):
    bench, profile = lab.bench(), write_profile(lab.folder, [(0, 0, 25), (1000, 1000, 25)])
    with Controller(bench) as controller:
        options = RunOptions(update_rate=20, speed=5)
        request = Request(
            lambda b: weather_programme(b, profile), lab.output, options, attended=True
        )
        controller.prepare(request)
        controller.start()
        lab.until(lambda: controller.snapshot().progress.profile_time > 1)
        controller.ask(SetPaused(True))
        there = controller.ask(Seek(600.0))
        assert (there.profile_time, there.activity) == (600, "paused")
        assert there.channels["main"].curve.irradiance == pytest.approx(600.125)
        for refused in (Seek(1000.0), SetSpeed(0.0), SetSpeed(0.001)):
            with pytest.raises(pvemu.InputError):
                controller.ask(refused)
        assert controller.ask(SetSpeed(100.0)).speed == 100
        controller.ask(SetPaused(False))
        run = controller.wait()
    rows = run.samples().query("profile_time > 600")
    assert np.polyfit(rows.bench_time, rows.profile_time, 1)[0] == pytest.approx(100)
    assert run.status == "completed" and run.summary()["missing_s"] < 0.2
    assert [one.kind for one in run.events() if one.kind in ("seek", "speed")] == ["seek", "speed"]


def test_shade_that_was_set_by_hand_still_lies_after_a_seek_back(lab):
    profile = steady(lab.folder, 1000)
    with Controller(lab.bench()) as controller:
        controller.prepare(Request(lambda b: weather_programme(b, profile), lab.output))
        controller.start()
        in_the_sun = controller.ask(Seek(600.0)).channels["main"].curve.p_mp
        controller.ask(SetConditions(shade={"patch": [{"light": 0.1, "modules": "1-3"}]}))
        shaded = controller.ask(Seek(100.6)).channels["main"].curve.p_mp
    # Nine of twelve modules give the peak, and the diodes of the other three take a little.
    assert 0.72 < shaded / in_the_sun < 0.75
