"""What every source driver must do, tried through PyVISA against its simulator."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar

import pytest

from pvemu.conformance.bench import BRIGHT, DIM, NIGHT, WATCHDOG, TrialBench
from pvemu.drivers import (
    CurveRejectedError,
    LinkError,
    LinkSettings,
    SourceError,
    SourceSettings,
    open_source,
)
from pvemu.drivers.registry import check_settings, new_link
from pvemu.sim_backend import Simulator

# Starts a bench whose simulator has these faults.
Start = Callable[..., TrialBench]


class SourceConformance:
    """Subclass it under a name that begins with "Test", and set `driver`.

    `driver` and `options` are as in a bench file. `meddling` lists messages by which another
    client changes the mode, a protection or the curve's scale; the driver must notice each.
    """

    driver: ClassVar[str]
    options: ClassVar[Mapping[str, Any]] = {}
    meddling: ClassVar[Sequence[str]] = ()

    @pytest.fixture(params=["tcp"] if sys.platform == "win32" else ["tcp", "serial"])
    def line(self, request: pytest.FixtureRequest) -> str:
        return request.param

    def route(self, resource: str, line: str, stack: ExitStack) -> str:
        """The resource by which the driver reaches the simulator at `resource`."""
        return resource

    @pytest.fixture
    def start(self, line: str, tmp_path: Path) -> Iterator[Start]:
        settings = SourceSettings(self.driver, options=self.options)
        dialect = check_settings(settings).dialect
        with ExitStack() as stack:
            simulator = stack.enter_context(Simulator(record=tmp_path / "record"))

            def begin(*faults: str) -> TrialBench:
                name = dialect.simulator or dialect.name
                resource = simulator.add_source(name, serial=line == "serial", faults=faults)
                resource = self.route(resource, line, stack)
                link = new_link(LinkSettings(resource, baud_rate=921_600), settings)
                stack.callback(link.close)
                return TrialBench(link, settings, tmp_path / "record")

            yield begin

    def test_only_output_on_switches_on_and_release_disarms(self, start: Start) -> None:
        bench = start()
        source = bench.source
        if bench.levels.voltage is not None:
            assert bench.levels.voltage == pytest.approx(bench.asked.voltage, rel=0.01)
        for call in (lambda: bench.load(BRIGHT), source.resync, source.upkeep):
            call()
            assert not source.read().output_on
        source.output_on()
        assert source.read().output_on
        source.output_off()
        source.release()
        bench.now += 100
        reading = source.read()
        assert not reading.output_on and not reading.trips
        assert bench.switchings() == [True, False]

    def test_swaps_night_and_dawn_never_drop_the_output(self, start: Start) -> None:
        bench = start()
        bench.switch_on()
        assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)
        bench.load(NIGHT)
        bench.wait(3)
        assert bench.share(BRIGHT) < 1e-3
        bench.load(DIM)
        bench.wait(12)
        assert bench.share(DIM) == pytest.approx(1, abs=0.02)
        assert bench.switchings() == [True]

    def test_a_rejected_curve_raises_and_the_old_one_runs_on(self, start: Start) -> None:
        bench = start("reject@1")
        bench.switch_on()
        with pytest.raises(CurveRejectedError):
            bench.load(DIM)
        bench.wait(2)
        assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)
        bench.load(DIM)
        bench.wait(3)
        assert bench.share(DIM) == pytest.approx(1, abs=0.05)

    @pytest.mark.parametrize("fault", ["late@8+1", "cut@8+1"])
    def test_after_a_link_fault_no_reply_answers_the_wrong_query(
        self, start: Start, fault: str
    ) -> None:
        bench = start(fault)
        bench.switch_on()
        bench.now, bench.link.timeout = bench.now + 2, 0.1
        with pytest.raises(LinkError):
            bench.source.read()
        assert not bench.link.is_open
        bench.link.timeout = 2.0
        bench.link.open()
        bench.source.resync()
        bench.load(BRIGHT)
        bench.wait(5)
        assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)
        assert bench.switchings() == [True]

    def test_a_trip_shows_and_a_restart_is_noticed(self, start: Start) -> None:
        bench = start("trip@8", "reboot@10")
        bench.switch_on()
        bench.now += 2
        reading = bench.source.read()
        assert reading.trips or not reading.output_on
        bench.now += 2
        with pytest.raises(LinkError):
            bench.source.read()
        bench.link.open()
        with pytest.raises(SourceError) as caught:
            bench.source.resync()
        assert not isinstance(caught.value, LinkError)

    def test_a_trip_that_has_no_name_is_seen(self, start: Start) -> None:
        bench = start("status@1+32768")
        bench.switch_on()
        reading = bench.source.read()
        assert reading.trips or not reading.output_on

    def test_a_switch_off_that_does_not_happen_is_not_confirmed(self, start: Start) -> None:
        bench = start("stuck@1")
        bench.switch_on()
        with pytest.raises(SourceError) as caught:
            bench.source.output_off()
        assert not isinstance(caught.value, LinkError)

    def test_the_dialects_plain_text_switches_off_without_the_driver(self, start: Start) -> None:
        bench = start()
        bench.switch_on()
        dialect, link = bench.dialect, bench.link
        link.open()
        link.write(bench.addressed(dialect.local, dialect.remote, dialect.output_off))
        assert link.query(bench.addressed(dialect.output_query)).upper() in ("0", "+0", "OFF")
        for query in (dialect.voltage_query, dialect.current_query):
            assert link.query(bench.addressed(query))
        assert bench.switchings() == [True, False]

    def test_what_another_client_changed_is_noticed_and_restored(self, start: Start) -> None:
        bench = start()
        messages = ["*RST", *self.meddling]
        if command := bench.dialect.set_ovp:
            level = f"{0.95 * bench.source.ratings.voltage:g}"
            messages.append(command.replace("{value}", level))
        for message in messages:
            bench.load(BRIGHT)
            bench.source.resync()
            bench.link.write(bench.addressed(message))
            with pytest.raises(SourceError):
                bench.source.resync()
                pytest.fail(f"{message} went unnoticed")
            assert bench.prepare() == bench.levels
        bench.switch_on()
        assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)

    def test_after_another_clients_release_preparing_restores_all(self, start: Start) -> None:
        bench = start()
        bench.switch_on()
        other = open_source(bench.link, bench.settings)
        other.output_off()
        other.release()
        assert bench.prepare() == bench.levels
        bench.source.resync()
        bench.switch_on()
        bench.wait(5)
        assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)
        bench.now += WATCHDOG + 1
        reading = bench.source.read()
        assert bool(reading.trips or not reading.output_on) == bench.source.has_watchdog
