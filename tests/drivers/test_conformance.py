"""What every driver must do, tried through PyVISA against its simulator, over TCP and serial."""

import sys
from types import SimpleNamespace

import pytest
from benches import read_record

from pvemu.drivers import (
    CurveRejectedError,
    LinkError,
    LinkSettings,
    Protection,
    SourceError,
    SourceSettings,
    driver_names,
    open_source,
)
from pvemu.drivers.registry import new_link
from pvemu.model.standard import StandardGenerator
from pvemu.programmes.conform import conform
from pvemu.sim_backend import Simulator

DRIVERS = [*((name, {}) for name in driver_names()), ("chroma-62000h", {"tables": True})]
LINES = ["tcp"] if sys.platform == "win32" else ["tcp", "serial"]
NIGHT, DIM, BRIGHT = range(3)


class Bench(SimpleNamespace):
    def load(self, which):
        self.source.load(*self.curves.points(which))

    def wait(self, seconds):
        period = self.source.upkeep_period or 1.0
        for _ in range(round(seconds / period)):
            self.now += period
            self.source.upkeep() if self.source.upkeep_period else self.source.read()

    def share(self, which):
        """The power drawn, over the peak of this curve."""
        reading = self.source.read()
        return reading.voltage * reading.current / self.curves.drawn.key_points().p_mp[which]

    def switchings(self):
        return [one["delivering"] for one in read_record(self.record, "switch", "trip")]


@pytest.fixture(
    params=[(*d, line) for d in DRIVERS for line in LINES],
    ids=lambda p: f"{p[0]}{'-tables' * len(p[1])}-{p[2]}",
)
def start(request, tmp_path):
    name, options, line = request.param
    with Simulator(record=tmp_path / "record") as simulator:
        links = []

        def begin(*faults):
            resource = simulator.add_source(name, serial=line == "serial", faults=faults)
            settings = SourceSettings(name, options=options)
            link = new_link(LinkSettings(resource, 0.4, baud_rate=921_600), settings)
            links.append(link)
            source = open_source(link, settings)
            rated = source.ratings
            power = 0.4 * min(rated.power, rated.voltage * rated.current)
            tables = StandardGenerator("crystalline", power, 0.65 * rated.voltage).tables(
                [0, 500, 1000], 25
            )
            bench = Bench(source=source, link=link, curves=conform(tables, source.rules))
            bench.record, bench.now = tmp_path / "record", float(link.query("SIM:CLOCK?"))
            link.preamble = lambda: f"SIM:CLOCK {bench.now}"
            bench.levels = source.prepare(Protection(0.9 * rated.voltage, 0.9 * rated.current))
            if source.has_watchdog:
                source.set_watchdog(20)
            return bench

        yield begin
        for link in links:
            link.close()


def running(start, *faults):
    bench = start(*faults)
    bench.load(BRIGHT)
    bench.source.output_on()
    bench.wait(7)
    return bench


def test_only_output_on_switches_on_and_shutdown_switches_off(start):
    bench = start()
    assert bench.levels.voltage == pytest.approx(0.9 * bench.source.ratings.voltage)
    for call in (lambda: bench.load(BRIGHT), bench.source.resync, bench.source.upkeep):
        call()
        assert not bench.source.read().output_on
    bench.source.output_on()
    assert bench.source.read().output_on
    bench.source.output_off()
    bench.source.release()
    bench.now += 100
    reading = bench.source.read()
    assert not reading.output_on and not reading.trips
    assert bench.switchings() == [True, False]


def test_swaps_night_and_dawn_never_drop_the_output(start):
    bench = running(start)
    assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)
    bench.load(NIGHT)
    bench.wait(3)
    assert bench.share(BRIGHT) < 1e-3
    bench.load(DIM)
    bench.wait(12)
    assert bench.share(DIM) == pytest.approx(1, abs=0.02)
    assert bench.switchings() == [True]


def test_a_rejected_curve_raises_and_the_old_one_runs_on(start):
    bench = running(start, "reject@1")
    with pytest.raises(CurveRejectedError):
        bench.load(DIM)
    bench.wait(2)
    assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)
    bench.load(DIM)
    bench.wait(3)
    assert bench.share(DIM) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("fault", ["late@8+0.5", "cut@8+0.5"])
def test_after_a_link_fault_no_reply_answers_the_wrong_query(start, fault):
    bench = running(start, fault)
    bench.now += 2
    with pytest.raises(LinkError):
        bench.source.read()
    assert not bench.link.is_open
    bench.link.open()
    bench.source.resync()
    bench.load(BRIGHT)
    bench.wait(5)
    assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)
    assert bench.switchings() == [True]


def test_a_trip_shows_and_a_restart_is_noticed(start):
    bench = running(start, "trip@8", "reboot@10")
    bench.now += 2
    reading = bench.source.read()
    assert reading.trips or not reading.output_on
    bench.now += 2
    with pytest.raises(LinkError):
        bench.source.read()
    bench.link.open()
    with pytest.raises(SourceError, match=r"mode|reset"):
        bench.source.resync()


def test_a_switch_off_that_does_not_happen_is_not_confirmed(start):
    bench = running(start, "stuck@1")
    with pytest.raises(SourceError, match="did not switch its output off"):
        bench.source.output_off()


MEDDLING = {
    "keysight-pv8900": ["SAS:MODE CURV", "SAS:SCAL:CURR 50", "SAS:SCAL:VOLT 50"],
    "keysight-rp7900": ["SAS:MODE FIX", "SAS:SCAL:CURR 99", "OUTP:PROT:WDOG OFF"],
    "keysight-n8900apv": ["SAS:SCAL:CURR 50", "SAS:SCAL:VOLT 50", "SAS:CURV:SHAP SPAC"],
    "keysight-e4360": ["CURR:MODE SAS,(@1)", "CURR:TABL:OFFS 0.1,(@1)", "VOLT:TABL:OFFS 1,(@1)"],
    "keysight-e4350": ["CURR:MODE SAS", "CURR:TABL:OFFS 0.1", "CURR:PROT 1"],
    "chroma-62000h": ["OUTP:MODE CVCC", "SOUR:CURR:PROT:HIGH 1"],
    "itech": ["FUNC:MODE FIX", "VOLT:PROT:STAT OFF"],
    "rigol-dp800": [":OUTP:OVP OFF", ":VOLT 1"],
    "keysight-n5700": ["VOLT 10"],
    "scpi-supply": ["VOLT 10"],
}


def test_what_another_client_changed_is_noticed_and_can_be_restored(start):
    bench = start()
    source, dialect = bench.source, bench.source.dialect
    ovp = source.text(dialect.set_ovp, value=f"{source.ratings.voltage:g}")
    for message in ["*RST", ovp, *MEDDLING[dialect.name]]:
        bench.load(BRIGHT)
        source.resync()
        assert not source.errors(message)
        with pytest.raises(SourceError):
            source.resync()
        assert source.prepare(bench.levels) == bench.levels
        if source.has_watchdog:
            source.set_watchdog(20)
    bench.load(BRIGHT)
    source.output_on()
    bench.wait(7)
    assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)


def test_after_another_clients_release_preparing_again_restores_everything(start):
    bench = running(start)
    source = bench.source
    other = type(source)(bench.link, SourceSettings(source.dialect.name), source.dialect)
    other.output_off()
    other.release()
    assert source.prepare(bench.levels) == bench.levels
    source.resync()
    if source.has_watchdog:
        source.set_watchdog(20)
    bench.load(BRIGHT)
    source.output_on()
    bench.wait(12)
    assert bench.share(BRIGHT) == pytest.approx(1, abs=0.02)
    bench.now += 21
    assert bool(source.read().trips) == source.has_watchdog
