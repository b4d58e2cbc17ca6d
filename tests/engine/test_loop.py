import h5py
import numpy as np
import pytest
import trial_bench
from benches import SHEET, steady, write_bench, write_profile

import pvemu
from pvemu.control import Controller, Note, Request, RunOptions, SetPaused, Wait
from pvemu.engine.worker.timeline import PAUSED, WAITING, Timeline
from pvemu.programmes.programme import Programme, Segment
from pvemu.programmes.weather import weather_programme
from pvemu.record.setup import Pace

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")


def test_protection_and_a_curve_come_before_the_output_and_errors_are_read_after_each_swap(lab):
    lab.run(lab.bench(), 5, update_rate=1)
    sent = [one for one in lab.messages() if not one.startswith("SIM:")]
    on = sent.index("OUTP:STAT 1")
    for needed in (
        "SOUR:VOLT:PROT:LEV 600",
        "SOUR:VOLT:PROT:LEV?",
        "OUTP:PROT:WDOG ON",
        "SAS:TABL:SEL 2",
    ):
        assert needed in sent[:on]
    swaps = [index for index, one in enumerate(sent) if one.startswith("SAS:TABL:SEL ")]
    # The pre-flight loads one curve, to compare the instrument's MPP with ours.
    assert [sent[index][-1] for index in swaps] == list("212121")
    assert all(sent[index + 1] == "SYST:ERR?" for index in swaps)
    assert lab.switchings() == [True, False]


def test_the_file_is_plain_hdf5_with_units_and_the_times_that_were_asked_for(lab):
    profile = write_profile(lab.folder, [(0, 200, 20), (100, 1000, 40)])
    rates = {"speed": 5, "update_rate": 1, "sample_rate": 2}
    pvemu.run(lab.bench(), profile, lab.output, fast=True, meta={"by": "=QA"}, **rates)
    with h5py.File(lab.output) as file:
        rows = file["channels/main"]
        assert (file.attrs["format_version"], file.attrs["status"]) == (2, "completed")
        assert (
            rows.attrs["rows"] == len(rows["time"]) == 40 and rows["dc_power"].attrs["units"] == "W"
        )
        assert rows["bench_time"][:] == pytest.approx(0.25 + 0.5 * np.arange(40))
        assert rows["profile_time"][:] == pytest.approx(5 * rows["bench_time"][:])
        assert rows["time"][:] - file.attrs["start_time"] == pytest.approx(
            rows["bench_time"][:], abs=1e-5
        )
        assert rows["irradiance"][:4] == pytest.approx([220, 220, 260, 260])
        assert "QA" in file.attrs["meta"] and "[module]" in file.attrs["bench"]


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"driver": "chroma-62000h"},
        {"shade": {"sweep": [{"light": 0.3, "width": 3, "duration": 9}]}},
    ],
    ids=["table", "four-point", "shade"],
)
def test_the_curve_that_ran_can_be_rebuilt_from_the_file(lab, tables):
    run = pvemu.run(
        lab.bench(**tables),
        write_profile(lab.folder, [(0, 200, 20), (9, 900, 40)]),
        lab.output,
        fast=True,
    )
    ran = lab.record("curve")[-90:]
    for row in (0, 44, -1):
        volts, amperes = run.curve(row)
        rebuilt = volts[-1], amperes[0], (volts * amperes).max()
        assert rebuilt == pytest.approx(
            [ran[row][key] for key in ("v_oc", "i_sc", "p_mp")], rel=1e-4
        )


@pytest.mark.parametrize("driver", trial_bench.ARRAYS)
def test_every_source_gives_the_models_energy(tmp_path, driver):
    tables = trial_bench.channel(driver)
    bench = trial_bench.write_bench(tmp_path / "bench.toml", tables)
    rows = [(0, 500, 30), (20, 500, 30), (120, 900, 45)]
    run = pvemu.run(bench, write_profile(tmp_path, rows), tmp_path / "run.h5", fast=True)
    logged = run.samples().query("profile_time > 20")
    module = pvemu.fit_datasheet(pvemu.Datasheet(**tables["module"]))
    model = module.key_points(np.linspace(502, 898, 100), np.linspace(30.075, 44.925, 100)).p_mp
    mode = run.setup.channels["main"].shaping.rules.mode
    allowed = {"table": 0.005, "four-point": 0.01, "follow": 0.03}[mode]
    assert (logged.dc_power * logged.interval).sum() == pytest.approx(
        model.sum() * np.prod(trial_bench.ARRAYS[driver]), rel=allowed
    )


def test_night_keeps_the_output_on_and_dawn_starts_the_inverter(tmp_path):
    rows = [(0, 600, 25), (20, 600, 25), (30, 0, 10), (200, -2, 10), (230, 600, 25), (260, 600, 25)]
    record = {"record": "record"}
    run = pvemu.run(
        write_bench(tmp_path, simulator=record),
        write_profile(tmp_path, rows),
        tmp_path / "run.h5",
        fast=True,
    )
    logged = run.samples()
    assert logged.dc_voltage[1950] < 5 and logged.dc_power[1950] < 0.1
    assert logged.dc_power.iloc[-1] == pytest.approx(logged.p_mp.iloc[-1], rel=0.005)
    assert (tmp_path / "record").read_text().count('"switch"') == 2


def test_time_at_the_power_limit_is_left_out_of_the_efficiency(tmp_path):
    rows = [(0, 400, 25), (400, 400, 25), (401, 1000, 25), (600, 1000, 25)]
    bench = write_bench(tmp_path, inverter={"p_dc_rated": 2000.0})
    summary = pvemu.run(
        bench, write_profile(tmp_path, rows), tmp_path / "run.h5", fast=True
    ).summary()
    assert summary["power_limit_s"] == pytest.approx(200, abs=1)
    assert summary["power_limit_loss_wh"] == pytest.approx(
        (12 * 8.68 * 31.2 - 2000) * 199 / 3600, rel=0.01
    )
    assert 98.5 < summary["mppt_efficiency_pct"] < 100


def test_channels_have_their_own_weather_and_a_fault_on_one_switches_all_off(lab):
    first = lab.simulator.add_source("keysight-e4360", faults=["trip@15"])
    second = lab.simulator.add_source("keysight-pv8900")
    small = {"driver": "keysight-e4360", "resource": first, "current_scale": 0.4}
    channels = {
        "east": {
            "source": small,
            "array": {"modules_per_string": 3},
            "columns": {"irradiance": "a"},
        },
        "west": {"source": small | {"output": 2}, "array": {"modules_per_string": 2}},
        "roof": {"source": {"resource": second}},
    }
    (profile := lab.folder / "day.csv").write_text(
        "time,a,b,cell_temperature\n0,500,1000,25\n30,500,1000,25\n"
    )
    with pytest.raises(pvemu.RunError, match="Channel east: The source tripped"):
        pvemu.run(
            write_bench(lab.folder, channels=channels, columns={"irradiance": "b"}),
            profile,
            lab.output,
            fast=True,
        )
    last = pvemu.open_run(lab.output).samples().groupby("channel").last()
    assert last.irradiance.to_dict() == {"east": 500, "west": 1000, "roof": 1000}
    assert last.dc_power["west"] == pytest.approx(2 * 0.4 * SHEET["i_mp"] * SHEET["v_mp"], rel=0.01)
    ends = {(one["instrument"], one["output"]): one["delivering"] for one in lab.record("switch")}
    assert len(ends) == 3 and not any(ends.values())


def test_a_pause_holds_the_curve_and_keeps_logging(lab):
    bench = pvemu.load_bench(lab.bench())
    programme = weather_programme(bench, write_profile(lab.folder, [(0, 100, 25), (2, 900, 25)]))
    with Controller(bench) as controller:
        request = Request(
            lambda _: programme, lab.output, RunOptions(update_rate=20), attended=True
        )
        controller.prepare(request)
        controller.start()
        controller.ask(SetPaused(True))
        swaps = len(lab.record("curve"))
        controller.ask(Wait(1))
        assert len(lab.record("curve")) == swaps
        controller.ask(Note("ü" * 400))
        controller.ask(SetPaused(False))
        run = controller.wait()
    held = run.samples().query("segment == -1")
    assert len(held) > 5 and held.profile_time.nunique() == held.p_mp.nunique() == 1
    assert run.summary()["updates_due"] == 40
    assert [event.text for event in run.events() if event.kind == "note"] == ["ü" * 400]


def test_a_real_time_run_takes_the_time_of_its_profile(lab):
    run = pvemu.run(lab.bench(), steady(lab.folder, 20), lab.output, speed=10, update_rate=10)
    on, off = (one["time"] for one in lab.record("switch"))
    assert off - on > 1.9 and run.summary()["updates_due"] == 20


def timeline(*segments, position=0.0):
    return Timeline(Programme("sequence", "", 100, {}, segments), Pace(2, 2), 0.0, position)


def test_each_moment_has_its_table():
    line = timeline(Segment("all", 0, 100))
    assert [line.index_of(line.position(now)) for now in (0, 0.5, 3.2, 500)] == [0, 1, 6, 199]
    assert (line.time_of_table(7), line.time_of_table(200)) == (3.5, np.inf)


def test_a_wait_for_power_is_never_skipped_and_outlasts_a_pause():
    line = timeline(Segment("a", 0, 10), Segment("b", 10, 100, wait_for_power=30))
    assert (line.position(14), line.time_of_table(20), line.time_of_table(21)) == (10, 10, np.inf)
    line.pass_gate(14, wait=True)
    line.hold(PAUSED, 15)
    line.release(PAUSED, 20)
    assert (line.position(25), line.segment(10), line.wait_ends) == (10, -1, 44)
    line.release(WAITING, 30)
    assert (line.position(31), line.segment(11), line.end()) == (11, 1, 120)


def test_a_table_that_is_on_its_way_is_not_yet_late(lab):
    bench = pvemu.load_bench(lab.bench("late@0.7+60", source={"timeout": 60.0}))
    programme = weather_programme(bench, steady(lab.folder, 5))
    with Controller(bench) as controller:
        options = RunOptions(fast=True, update_rate=1)
        controller.prepare(Request(lambda _: programme, lab.output, options))
        controller.start()

        def counts():
            return next((one.counts for one in controller.snapshot().channels.values()), {})

        lab.until(lambda: counts().get("updates_due") == 2)
        assert (counts()["updates_sent"], counts()["updates_late"]) == (1, 0)
    assert pvemu.open_run(lab.output).summary()["updates_late"] == 1
