"""From a bench file's keys to the simulated bench."""

import json
import math

import pytest
from benches import write_bench

import pvemu
from pvemu.control.simulation import bench_plan
from pvemu.inputs.bench import load_bench
from pvemu.sim_backend import Simulator
from pvemu.sim_backend.plan import build

START = "SAS:MODE TABL\nSAS:TABL1:VOLT 0,300,400;CURR 10,9,0;:SAS:TABL:ACT 1\nOUTP ON"


def readings(folder, **tables):
    """Each channel's volts, amperes and seconds for a reading, 20 s after the switch-on."""
    plan = json.loads(json.dumps(bench_plan(load_bench(write_bench(folder, **tables)), None)))
    simulator = Simulator(served=False)
    sources = build(simulator, plan)["sources"]
    for resource in sources.values():
        simulator.exchange(resource, START)
    answers = [simulator.exchange(one, "MEAS:VOLT?;:FETC:CURR?", 20) for one in sources.values()]
    return [(*map(float, one.reply.split(";")), one.seconds) for one in answers]


def test_the_inverters_ratings_limit_the_sum_and_each_current(tmp_path):
    channels = {"a": {"inverter": {"i_dc_max": 2.0}}, "b": {}, "c": {}}
    a, b, c = readings(tmp_path, inverter={"p_dc_total": 5000.0}, channels=channels)
    assert a[1] == pytest.approx(2, rel=1e-3)
    assert sum(math.prod(one[:2]) for one in (a, b, c)) == pytest.approx(5000, rel=1e-3)


def test_each_channel_has_its_own_noise_and_its_own_keys(tmp_path):
    channels = {"a": {}, "b": {}, "c": {"simulator": {"acquisition_time": 0.1}}}
    a, b, c = readings(tmp_path, simulator={"realistic": True, "load": 120.0}, channels=channels)
    assert a[0] != b[0] and a[0] / a[1] == pytest.approx(120, rel=0.002)
    assert (a[2], c[2]) == pytest.approx((0.0215, 0.1005), abs=1e-4)


def test_an_inverter_that_would_stop_above_its_start_is_refused(tmp_path):
    with pytest.raises(pvemu.InputError, match="above start_power"):
        readings(tmp_path, simulator={"start_power": 20.0, "stop_power": 30.0})
