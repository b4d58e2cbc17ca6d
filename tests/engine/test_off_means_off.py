"""An output goes on only with its guards, and goes off whatever else is wrong."""

import shutil
import sys
from importlib.resources import files

import h5py
import pytest
from benches import QUICK, steady, write_bench
from endings import end

import pvemu

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
HANGING = """
import time
from pvemu.drivers import Driver
from pvemu.drivers.keysight_sas import PV8900, SasTableSource

class Hanging(SasTableSource):
    def read(self):
        reading = super().read()
        time.sleep(1000 * reading.output_on)
        return reading

DRIVER = Driver(PV8900, Hanging)
"""


def abandoned(lab, bench, seconds=30):
    """The file and the outputs as a kill of every process leaves them."""
    with pytest.raises(pvemu.RunError):
        lab.run(bench, seconds)
    with h5py.File(lab.output, "r+") as file:
        file.attrs.update(status="running", output="on", reason="")
    for channel in pvemu.open_run(lab.output).setup.channels.values():
        lab.resource = channel.link.resource
        lab.tell("OUTP ON")


@pytest.mark.parametrize("meddling", ["*RST", "OUTP:PROT:WDOG OFF", "VOLT:PROT 1200"])
def test_an_output_stays_off_once_its_guards_are_gone(lab, meddling):
    with (
        pytest.raises(pvemu.RunError, match="stays off"),
        pvemu.connect(lab.bench(), fast=True, duration=60) as bench,
    ):
        bench.set_conditions(800, 25)
        lab.tell(meddling)
        bench.output_on()
    assert not lab.switchings()


def test_pvemu_off_ends_a_connection_whose_output_is_not_on_yet(lab, cli):
    path = lab.bench()
    with pytest.raises(pvemu.RunError), pvemu.connect(path, duration=60) as bench:
        assert cli("off", path).status == 0
        bench.output_on()
    assert not lab.switchings()


def test_a_driver_call_that_never_returns_ends_in_a_switch_off(lab, monkeypatch):
    (lab.folder / "hanging.py").write_text(HANGING)
    (package := lab.folder / "hanging-1.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: hanging\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[pvemu.drivers]\nhanging = hanging:DRIVER\n")
    monkeypatch.syspath_prepend(lab.folder)
    process = lab.start(
        lab.bench(source={"driver": "hanging", "watchdog": 600.0}),
        rows=0,
        env={"PYTHONPATH": str(lab.folder)},
    )
    assert "no progress" in process.communicate(timeout=120)[1] and process.returncode == 1
    on, off = (one["time"] for one in lab.record("switch"))
    assert off - on < 20


@pytest.mark.parametrize(
    "mistake",
    [
        ("modules_per_string = 12", "modules_per_strnig = 12"),
        ("modules_per_string = 12", "modules_per_string = 12 V"),
        ("[array]", "[array"),
        ("[source]", "[source]\ntimeout = 'long'\nwatchdgo = 3"),
        ("[source]", "[source]\noptions = { set_ovp = 'no field' }"),
        ("keysight-pv8900", "keysight-pv890"),
    ],
)
def test_pvemu_off_needs_only_the_address_of_a_bench_with_a_mistake(lab, cli, mistake):
    bench = lab.bench()
    lab.tell("OUTP ON")
    bench.write_text(bench.read_text().replace(*mistake))
    assert cli("off", bench).status == 0 and not lab.live()


def test_a_dialect_file_that_changes_or_goes_does_not_hinder_the_switch_off(lab, cli):
    dialect = lab.folder / "mine.toml"
    shutil.copy(str(files("pvemu.drivers") / "dialects/itech.toml"), dialect)
    bench = lab.bench("reset@1", driver="itech", source={"driver": "mine.toml"})
    with pvemu.connect(bench, lab.output, fast=True, duration=60) as connection:
        connection.output_on()
        dialect.write_text("no = TOML")
        connection.wait(3)
    assert lab.switchings() == [True, False]
    dialect.unlink()
    for target in (lab.output, bench):
        lab.tell("OUTP ON")
        assert cli("off", target).status == 0 and not lab.live()


def test_the_command_that_the_alarm_advises_switches_every_instrument_off(lab, cli):
    lab.output = lab.folder / "my run.h5"
    bench = lab.pair(["down@2+20"], ["down@2+20"], reconnect_time=1.0, watchdog=600.0, **QUICK)
    with pytest.raises(pvemu.SwitchOffError) as alarm:
        lab.run(bench)
    assert len(lab.live()) == 2
    lab.pass_time(30)
    assert cli(*lab.advice(str(alarm.value))).status == 0 and not lab.live()


def test_the_alarm_of_a_connection_without_a_run_file_advises_a_command_that_works(lab, cli):
    path = lab.bench("down@2+20", source=QUICK | {"reconnect_time": 1.0, "watchdog": 600.0})
    with (
        pytest.raises(pvemu.SwitchOffError) as alarm,
        pvemu.connect(pvemu.load_bench(path), fast=True, duration=60) as bench,
    ):
        bench.output_on()
        bench.wait(10)
    lab.pass_time(30)
    assert lab.live() and cli(*lab.advice(str(alarm.value))).status == 0 and not lab.live()


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize("several", [False, True])
def test_the_refusal_of_a_live_output_advises_a_command_that_works(lab, cli, command, several):
    bench, options = lab.pair(), []
    if not several:
        bench, options = write_bench(lab.folder), ["--resource", lab.resource]
    lab.tell("OUTP ON")
    profile = [steady(lab.folder, 5)] * (command == "run")
    refusal = cli(command, bench, *profile, "-o", lab.folder / "out", *options)
    assert refusal.status == 2 and lab.live()
    assert cli(*lab.advice(refusal.err)).status == 0 and not lab.live()


def test_naming_one_instrument_of_two_still_switches_the_bench_off(lab, cli):
    bench = lab.pair()
    lab.tell("OUTP ON")
    assert cli("off", bench, "--resource", lab.resource).status == 0 and not lab.live()


@pytest.mark.parametrize(
    ("seconds", "options", "refusal"),
    [(30, ["--resume"], "tripped"), (30, [], "exists"), (40, ["--resume"], "another profile")],
)
def test_outputs_that_a_dead_run_left_on_go_off_before_any_refusal(
    lab, cli, seconds, options, refusal
):
    bench = lab.pair(["off@3"])
    abandoned(lab, bench)
    lab.resource = pvemu.load_bench(bench).channels["east"].source.resource
    lab.tell("OUTP:PROT:WDOG:DEL 2", "OUTP:PROT:WDOG ON")
    lab.pass_time(5)
    assert lab.live() == ["SIM00002"]
    before = lab.output.read_bytes()
    done = cli("run", bench, steady(lab.folder, seconds), "-o", lab.output, "--fast", *options)
    assert done.status == 2 and refusal in done.err and "switched off" in done.err
    assert not lab.live() and lab.output.read_bytes() == before


def test_a_dead_runs_file_switches_nothing_off_that_another_run_has_since(lab):
    path = lab.bench("off@3")
    abandoned(lab, path)
    lab.tell("OUTP OFF")
    with pvemu.connect(path, duration=60) as bench:
        bench.output_on()
        with pytest.raises(pvemu.InputError, match="exists"):
            lab.run(path)
        assert bench.measure().output_on


def test_pvemu_off_reaches_an_instrument_that_takes_one_connection(lab, cli):
    bench = lab.bench("single@0+1")
    process = lab.start(bench)
    assert cli("off", bench).status == 0 and not lab.live()
    assert "pvemu off" in process.communicate(timeout=60)[1] and process.returncode == 1


def test_an_output_that_says_off_but_delivers_is_not_confirmed_off(lab):
    with pytest.raises(pvemu.SwitchOffError, match=r"still delivers \d"):
        lab.run(lab.bench("live@1"), 20)


def test_a_slow_switch_off_gets_the_whole_ten_seconds(lab):
    run = lab.run(lab.bench("contactor@1+8", source={"reconnect_time": 0.0}), 5)
    assert (run.status, run.output, lab.live()) == ("completed", "off", [])


def test_an_interrupted_switch_on_is_watched_until_it_is_undone(lab):
    process = lab.start(lab.bench("contactor@0+2"), rows=0)
    lab.until(lambda: "OUTP:STAT 1" in lab.messages())
    end(process)
    process.communicate(timeout=60)
    assert lab.switchings() == [True, False]


def test_the_voltage_that_is_left_on_the_terminals_is_reported(lab, cli):
    done = cli("run", lab.bench(), steady(lab.folder, 20), "-o", lab.output, "--fast")
    summary = pvemu.open_run(lab.output).summary()
    left = [one["value"] for one in lab.record("measured") if one["quantity"] == "voltage"][-1]
    assert summary["end_voltage"] == summary["channels"]["main"]["end_voltage"] == left > 300
    assert f"{left:.0f} V" in done.out


@pytest.mark.parametrize(("volts", "words"), [(-200, "reversed"), (700, "max_voltage")])
def test_a_wrong_voltage_on_the_terminals_is_refused(lab, volts, words):
    with pytest.raises(pvemu.InputError, match=words):
        lab.run(lab.bench(f"charged@0+{volts}"))
    assert not lab.switchings()


def test_a_voltage_above_the_curves_voc_is_warned_of(lab):
    with pytest.warns(pvemu.InputWarning, match=r"550 V.*above.*Voc"):
        lab.run(lab.bench("charged@0+550"), 2)


@pytest.mark.parametrize("key", ["timeout", "reconnect_time"])
def test_a_wait_that_outlasts_the_watchdog_is_warned_of(lab, key):
    with pytest.warns(pvemu.InputWarning, match=f"{key} .* watchdog"):
        lab.run(lab.bench(source={key: 25.0}), 2)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems can always be kept awake")
def test_a_computer_that_cannot_be_kept_awake_is_warned_of(lab, real, monkeypatch):
    (failing := lab.folder / "systemd-inhibit").write_text("#!/bin/sh\nexit 1\n")
    failing.chmod(0o755)
    monkeypatch.setenv("PATH", str(lab.folder))
    monkeypatch.delenv("DBUS_SESSION_BUS_ADDRESS", raising=False)
    run = lab.run(lab.bench(), 1, fast=False)
    assert any("sleep" in one.text for one in run.events() if one.kind == "warning")
