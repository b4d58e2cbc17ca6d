"""One switch-off for every face, which holds for all that was started before it."""

import asyncio
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from benches import PVEMU, QUICK, command, steady, write_bench

import pvemu
from pvemu.control import Controller, RunOptions, SetOutput, State, Wait
from pvemu.engine import process
from pvemu.workflows.connect import manual_request

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
OFF = "OUTP:STAT 0"
SCRIPT = """
import sys
import pvemu

for line in sys.stdin:
    try:
        exec(line)
        print("done", flush=True)
    except pvemu.InputError:
        print("refused", flush=True)
"""


def started(controller, lab, **options):
    controller.prepare(manual_request(lab.output, RunOptions(**options), 600))
    controller.start()
    controller.ask(Wait(0))


@pytest.mark.parametrize("driver", ["keysight-n8900apv", "ea-psi", "terrasas"])
def test_a_run_switches_off_a_source_whose_replies_are_lost(lab, driver):
    bench = lab.bench("mute@2+900", driver=driver, source=QUICK | {"reconnect_time": 1.0})
    with pytest.raises(pvemu.SwitchOffError):
        lab.run(bench)
    assert [one["delivering"] for one in lab.record("switch")] == [True, False]


@pytest.mark.parametrize("port", [[], ["single@0+1"]], ids=["open", "one connection"])
def test_pvemu_off_switches_off_a_source_whose_replies_are_lost(lab, cli, port):
    bench = lab.bench("mute@0.5+900", *port, source={"timeout": 0.5})
    lab.tell("OUTP ON")
    lab.until(lambda: any(one["kind"] == "mute" for one in lab.record("fault")))
    assert cli("off", bench).status == 4
    assert lab.switchings() == [True, False]


def test_an_instrument_with_another_identity_gets_no_off_command(lab):
    with pytest.raises(pvemu.SwitchOffError, match="Another instrument"):
        lab.run(lab.bench("impostor@3"))
    assert OFF not in lab.messages()[lab.messages().index("OUTP:STAT 1") :]


def test_an_instrument_with_another_serial_number_is_not_reported_as_the_benchs(lab, real):
    bench = lab.bench(source={"serial": "MY123"})
    lab.tell("OUTP ON")
    with pytest.raises(pvemu.SwitchOffError, match="MY123"):
        pvemu.off(bench)
    assert lab.live()


def test_off_holds_for_a_worker_that_is_just_starting(lab, monkeypatch):
    bench, spawn = lab.bench(), process.spawn

    def after_off(*arguments):
        assert command("off", bench).returncode == 0
        return spawn(*arguments)

    monkeypatch.setattr(process, "spawn", after_off)
    with pytest.raises(pvemu.RunError, match="pvemu off"):
        lab.run(bench)
    assert not lab.switchings()


def test_off_holds_for_a_run_that_waits_for_its_confirmation(lab):
    bench = lab.bench()
    with Controller(bench) as controller:
        controller.prepare(manual_request(lab.output, RunOptions(), 60))
        pvemu.off(bench)
        with pytest.raises(pvemu.InputError, match="pvemu off"):
            controller.start()
    assert not lab.output.exists()


def test_off_is_not_confirmed_while_a_command_to_switch_on_is_under_way(lab):
    bench = lab.bench("contactor@0+2")
    with ThreadPoolExecutor() as pool:
        run = pool.submit(lab.run, bench, fast=False)
        lab.until(lambda: "OUTP:STAT 1" in lab.messages())
        pvemu.off(bench)
        confirmed = lab.switchings()
        assert isinstance(run.exception(60), pvemu.RunError)
    lab.pass_time(5)
    assert lab.switchings() == confirmed and not lab.live()


class Script:
    """A program of the user's that carries out one line at a time."""

    def __init__(self, lab, bench):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = lab.stack.enter_context(
            subprocess.Popen([sys.executable, "-c", SCRIPT], **pipes)
        )
        files = [str(bench), str(steady(lab.folder, 3)), str(lab.output)]
        self.run = f"pvemu.run(*{files!r}, fast=True, force=True)"
        assert self.do("pass") == "done"

    def do(self, line):
        print(line, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().strip()


def test_off_holds_for_a_script_until_a_person_starts_something_new(lab):
    script = Script(lab, bench := lab.bench())
    pvemu.off(bench)
    assert script.do(script.run) == "refused" and not lab.switchings()
    script.do("import pvemu.control; pvemu.control.new_start()")
    assert script.do(script.run) == "done"
    pvemu.off(bench)
    assert script.do(script.run) == "refused"
    script.do("sys.ps1 = '>>> '")
    assert script.do(script.run) == "done"
    assert lab.switchings() == [True, False] * 2


LOOPS = {
    "loop.sh": 'for name in a b; do "$@" -o $name.h5; done',
    "loop.py": "import subprocess as s, sys\nfor n in 'ab': s.run([*sys.argv[1:], f'-o{n}.h5'])",
}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no process groups")
@pytest.mark.parametrize("name", LOOPS)
def test_off_holds_for_a_script_that_starts_each_run_as_a_program(lab, name):
    (lab.folder / name).write_text(LOOPS[name])
    runner, bench = "sh" if name.endswith(".sh") else sys.executable, lab.bench()
    run = [*PVEMU, "run", bench, steady(lab.folder, 20)]
    with subprocess.Popen([runner, name, *map(str, run)], cwd=lab.folder):
        lab.until(lab.live)
        pvemu.off(bench)
    assert lab.switchings() == [True, False]


def test_a_real_sources_own_key_holds_for_the_script_that_was_running(lab, real):
    bench = lab.bench("off@0.5")
    with pytest.raises(pvemu.RunError, match="something other"):
        lab.run(bench, 5, fast=False)
    with pytest.raises(pvemu.InputError, match="started before"):
        lab.run(bench, 5, fast=False, force=True)
    assert lab.switchings() == [True, False]


def test_a_run_of_the_same_bench_file_at_another_address_is_not_reported_as_off(lab):
    bench = lab.bench()
    other = lab.simulator.add_source("keysight-pv8900")
    with (
        pvemu.connect(bench, resource=other, fast=True, duration=60),
        pytest.raises(pvemu.SwitchOffError, match="another address"),
    ):
        pvemu.off(bench)


def test_a_campaign_file_stands_for_its_bench(lab):
    lab.bench()
    lab.tell("OUTP ON")
    (file := lab.folder / "night.toml").write_text(
        'bench = "bench.toml"\n[[step]]\ntest = "shading"'
    )
    assert pvemu.off(file).keys() == {"main"} and not lab.live()


def test_a_later_switch_off_takes_the_alarm_out_of_the_run_file(lab):
    with pytest.raises(pvemu.SwitchOffError):
        lab.run(lab.bench("down@2+20", source=QUICK | {"reconnect_time": 1.0}))
    lab.pass_time(30)
    pvemu.off(lab.output)
    status = pvemu.status(lab.output)
    assert status.output == "off" and "STILL" not in status.reason and "link" in status.reason


def test_a_script_may_switch_off_by_itself_and_go_on(lab):
    bench = lab.bench()
    pvemu.off(bench)
    assert command("off", bench).returncode == 0
    assert lab.run(bench, 3).status == "completed"


def test_off_holds_only_for_its_own_outputs(lab):
    other = lab.bench().rename(lab.folder / "other.toml")
    with pvemu.connect(lab.bench(), fast=True, duration=60) as bench:
        pvemu.off(other)
        bench.output_on()
        assert bench.measure().output_on


def test_a_clock_that_is_set_back_neither_lifts_the_latch_nor_blocks_a_new_run(lab, monkeypatch):
    bench, now = lab.bench(), time.time_ns
    pvemu.off(bench)
    monkeypatch.setattr(time, "time_ns", lambda: now() - 3600 * 10**9)
    monkeypatch.setattr(time, "time", lambda: time.time_ns() / 1e9)
    with Controller(bench) as controller:
        controller.prepare(manual_request(lab.output, RunOptions(), 60))
        monkeypatch.setattr(time, "time_ns", lambda: now() - 7200 * 10**9)
        pvemu.off(bench)
        with pytest.raises(pvemu.InputError, match="pvemu off"):
            controller.start()


def test_the_controllers_switch_off_holds_for_other_programs_too(lab):
    script = Script(lab, bench := lab.bench())
    with Controller(bench) as controller:
        started(controller, lab, fast=True)
        controller.switch_off().result(60)
    assert script.do(script.run) == "refused"


@pytest.mark.parametrize("text", ["[source]\ndriver = 'keysight-pv8900'\nresource = 5", None])
def test_the_controller_reports_no_success_without_an_address(tmp_path, text):
    if text:
        (tmp_path / "bench.toml").write_text(text)
    controller = Controller(tmp_path / "bench.toml")
    assert isinstance(controller.switch_off().exception(60), pvemu.SwitchOffError)
    with pytest.raises(pvemu.SwitchOffError):
        controller.close()


def test_the_controller_switches_off_although_its_bench_file_has_moved(lab):
    with Controller(bench := lab.bench()) as controller:
        started(controller, lab, fast=True)
        controller.stop()
        controller.wait()
        bench.rename(lab.folder / "moved.toml")
        lab.tell("OUTP ON")
        assert controller.switch_off().result(60).keys() == {"main"}
    assert not lab.live()


def test_the_controller_switches_off_another_bench_during_a_run(lab):
    other = lab.bench().rename(lab.folder / "other.toml")
    lab.tell("OUTP ON")
    with Controller(lab.bench()) as controller:
        started(controller, lab)
        controller.ask(SetOutput(True))
        assert len(controller.switch_off(bench=other).result(60)) == 2
        assert controller.state is State.IDLE and not lab.live()


def test_a_controller_that_was_given_a_path_sees_an_output_that_is_on(lab):
    with Controller(lab.bench()) as controller:
        lab.tell("OUTP ON")
        assert controller.outputs_on() == ["main"]


@pytest.mark.parametrize("library", ["/nowhere/libvisa.so", "@nothing"])
def test_a_wrong_visa_library_does_not_stop_the_switch_off(lab, cli, library):
    bench = lab.bench(source={"visa_library": library})
    lab.tell("OUTP ON")
    assert cli("off", bench).status == 0 and not lab.live()


def test_giving_up_on_a_future_does_not_end_the_run(tmp_path, lab):
    async def impatient(future):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(asyncio.wrap_future(future), 0.001)

    with Controller(write_bench(tmp_path)) as controller:
        started(controller, lab)
        asyncio.run(impatient(controller.send(Wait(0.3))))
        controller.ask(Wait(0.6))
        controller.switch_off().cancel()
        assert controller.wait().output == "off"


def test_a_parent_that_can_no_longer_follow_its_worker_switches_off(lab, monkeypatch):
    broken, hear = threading.Event(), process.WorkerProcess._hear

    def failing(self, *message):
        assert not broken.is_set()
        return hear(self, *message)

    monkeypatch.setattr(process.WorkerProcess, "_hear", failing)
    with Controller(lab.bench()) as controller:
        started(controller, lab)
        controller.ask(SetOutput(True))
        controller.ask(Wait(0.3))
        broken.set()
        with pytest.raises(pvemu.RunError, match="The output is off"):
            controller.wait()
    assert lab.switchings() == [True, False]
