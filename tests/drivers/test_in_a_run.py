"""What a driver finds out reaches the user and the run file, and any driver can be switched off."""

import json
import warnings

import pytest
import trial_bench
from benches import steady

import pvemu
from pvemu.drivers import LinkSettings, Protection, SourceSettings, driver_names
from pvemu.drivers.off_switch import off_commands
from pvemu.engine.connections import Address
from pvemu.engine.switch_off import switch_off
from pvemu.sim_backend import Simulator
from pvemu.sim_backend.dialects import DIALECTS
from pvemu.sim_backend.paces import PACES

from .test_manuals import curve


def played(folder, *channels, **options):
    """The run, and its warnings as one text."""
    bench = trial_bench.write_bench(folder / "bench.toml", *channels)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pvemu.InputWarning)
        run = pvemu.run(bench, steady(folder, 4, 1000), folder / "run.h5", fast=True, **options)
    return run, " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize(("outputs", "points"), [(1, "4096"), (2, "256")])
def test_an_e4360_runs_at_a_resolution_that_serves_all_its_outputs(tmp_path, outputs, points):
    with Simulator() as simulator:
        resource = simulator.add_source("keysight-e4360")
        channels = [
            trial_bench.channel("keysight-e4360", resource, output=k + 1) for k in range(outputs)
        ]
        run, said = played(tmp_path, *channels, update_rate=2)
        assert simulator.exchange(resource, f"CURR:MODE:DTAB? (@{outputs})").reply == points
    for one in run.summary()["channels"].values():
        assert one["source_settings"] == {"resolution": points}
    assert ("8 bits" in said) == (points == "256")


def test_the_bandwidth_is_recorded_and_another_mpp_is_a_warning(tmp_path, monkeypatch):
    changes = {"_mpp_current": lambda *_: "8.0"}
    odd = type("Odd", (DIALECTS["keysight-pv8900"],), changes)
    monkeypatch.setitem(DIALECTS.ours, "keysight-pv8900", odd)
    with Simulator() as simulator:
        resource = simulator.add_source("keysight-pv8900")
        channel = trial_bench.channel("keysight-pv8900", resource, options={"bandwidth": 1})
        run, said = played(tmp_path, channel)
    assert run.summary()["channels"]["main"]["source_settings"] == {"bandwidth": "1"}
    assert "gives the MPP of its curve as 299" in said and "curve with 3250 W" in said


def test_an_n5700_plays_a_voc_close_under_its_limit_and_says_where_it_cuts_off(tmp_path):
    run, said = played(
        tmp_path, trial_bench.channel("keysight-n5700") | {"limits": {"max_voltage": 240}}
    )
    assert run.status == "completed" and "Curves are cut off at 228.5 V" in said


def test_a_deltas_shorter_watchdog_is_the_one_that_is_recorded(tmp_path):
    run, said = played(tmp_path, trial_bench.channel("delta-sm15k", watchdog=30))
    assert run.setup.channels["main"].watchdog == 10 and "takes 10 s at most" in said


@pytest.mark.parametrize("name", driver_names())
def test_the_address_and_the_stored_commands_switch_off_with_no_driver(connect, name):
    bench = connect(name)
    bench.source.prepare(Protection(28, 2.5))
    bench.source.load(*curve(25, 2))
    bench.source.output_on()
    bench.wait(1)
    bench.link.close()
    stored = json.loads(json.dumps(off_commands(SourceSettings(name))))
    address = Address(LinkSettings(bench.link.settings.resource), SourceSettings("removed"), stored)
    assert switch_off({"main": address}).problems == {}
    assert [one["delivering"] for one in bench.record("switch")] == [True, False]


def test_each_simulator_has_its_own_pace():
    assert PACES.keys() == DIALECTS.ours.keys()
