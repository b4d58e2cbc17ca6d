"""The drivers on the simulated meters, against the simulator's own account of the energy."""

import math
from contextlib import closing

import pytest

from pvemu.control.simulated_meters import meter_plan
from pvemu.drivers import LinkError, LinkSettings, MeterSettings, SourceError, new_meter
from pvemu.inputs.meter_spec import MeterSpec
from pvemu.sim_backend import InverterSettings, Simulator
from pvemu.sim_backend.effects import Effects
from pvemu.sim_backend.meters import ANALYSERS

CURVE = "SAS:MODE CURV\nSAS:CURV:VOC 450;VMP 360;ISC 9;IMP 8\nOUTP ON\nSYST:ERR?"
# It holds 360 V, and loses 5 % of the power.
INVERTER = InverterSettings("constant-voltage", voltage=360.0, losses=(0.0, 0.05, 0.0))
PRESETS = [name for name in ANALYSERS if name != "scpi"]


class Bench:
    """A source on a held clock, with one meter."""

    def __init__(self, simulator, effects=Effects(), **table):  # noqa: B008
        self.simulator, spec = simulator, MeterSpec(resource="sim", **table)
        self.source = simulator.add_source("keysight-pv8900", inverters=[INVERTER], effects=effects)
        resource = simulator.add_meter([(self.source, 1)], **meter_plan("m", spec, ["main"]))
        self.meter = new_meter(LinkSettings(resource, 20.0), spec.settings(["main"]))
        self.zero = float(self.send("SIM:CLOCK?"))

    def send(self, message):
        return self.simulator.exchange(self.source, message).reply

    def run_to(self, seconds):
        self.send(f"SIM:CLOCK {self.zero + seconds}")
        return self.simulator.truth(self.source).drawn_wh


@pytest.fixture
def bench():
    with Simulator() as simulator:
        yield lambda *effects, **table: Bench(simulator, *effects, **table)


@pytest.mark.parametrize("driver", PRESETS)
def test_each_preset_reads_its_simulator(bench, driver):
    both = driver != "hioki-pw3335"
    wiring = {"dc_element": 3, "ac_element": [1, 2]} if both else {"ac_element": 1}
    log = ["frequency", "power_factor", "ac_voltage", "ac_current", "apparent_power"]
    own = bench(driver=driver, log=[*log, "reactive_power"], **wiring)
    with closing(own.meter) as meter:
        assert meter.open().simulated and not meter.caveats
        assert math.isnan(meter.read()["power_factor"])
        assert own.send(CURVE).startswith("+0")
        own.run_to(5)
        found = meter.read()
    expected = {"ac_power": 0.95 * 2880, "frequency": 50, "ac_voltage": 230}
    expected |= {"dc_power": 2880, "dc_voltage": 360, "dc_current": 8} if both else {}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert found["power_factor"] == pytest.approx(found["ac_power"] / found["apparent_power"], 1e-3)


@pytest.mark.parametrize("driver", PRESETS)
def test_each_preset_notices_a_refused_setup_command(bench, driver):
    with pytest.raises(SourceError, match="refused the set-up command ':NO:SUCH 1'"):
        bench(driver=driver, setup=[":NO:SUCH 1"]).meter.open()


def test_a_realistic_analyser_holds_the_true_mean_power_of_its_last_interval(bench):
    effects = Effects(realistic=True, ripple_pct=5.0, noise_pct=0.0)
    own = bench(effects, driver="yokogawa-wt", setup=[":RATE 2S", ":INPUT:WIRING P1W2"])
    with closing(own.meter) as meter:
        meter.open()
        own.send(CURVE)
        energies = [own.run_to(seconds) for seconds in (5.0, 6.2, 7.2, 8.3)]
        found = meter.read()
        own.send("OUTP OFF")
        own.run_to(9.5)
        assert meter.read() == found
    assert found["dc_power"] == pytest.approx((energies[2] - energies[1]) * 3600, rel=1e-4)
    assert found["dc_power"] < 0.999 * found["dc_voltage"] * found["dc_current"]


def test_the_simulated_inverter_serves_sunspec_and_is_silent_in_the_dark(bench):
    own = bench(driver="sunspec", log=["frequency", "power_factor"])
    with closing(own.meter) as meter:
        assert meter.open().simulated and meter.read()["state"] == 8
        own.send(CURVE)
        own.run_to(1)
        assert meter.read()["state"] == 3
        own.run_to(5)
        found = meter.read()
        own.send("SAS:CURV:VOC 5;VMP 4;ISC 0.1;IMP 0.08")
        own.run_to(200)
        with pytest.raises(LinkError):
            meter.read()
    expected = {"ac_power": 2736, "state": 4, "dc_voltage_1": 360, "dc_power_1": 2880}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert found["frequency"] == 50 and 0.99 < found["power_factor"] < 1


def test_the_sunspec_server_listens_beside_a_simulator_without_sockets():
    with Simulator(served=False) as simulator:
        source = simulator.add_source("keysight-pv8900", inverters=[INVERTER])
        link = LinkSettings(simulator.add_meter([(source, 1)], driver="sunspec"), 20.0)
        simulator.exchange(source, CURVE)
        simulator.exchange(source, "*OPC?", at=5.0)
        with closing(new_meter(link, MeterSettings("sunspec"))) as meter:
            meter.open()
            assert meter.read()["dc_power"] == pytest.approx(2880, rel=1e-3)
