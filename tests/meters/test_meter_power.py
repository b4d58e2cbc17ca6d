"""Lagging analysers and counters against a power that is known at every millisecond."""

import numpy as np
import pytest

from pvemu.analysis.mppt.conversion import Metering, conversion_pct
from pvemu.scoring.meter_power import analyser_power, counter_power

FINE = np.arange(0, 100, 0.001) + 0.0005
# Five segments of 20 s: low, a step up, a ramp down, a step down, and a ramp up.
TRUE = np.interp(
    FINE, [0, 20, 20, 40, 60, 60, 80, 100], [1000, 1000, 3000, 3000, 1500, 500, 500, 2500]
)
ENERGY = np.cumsum(TRUE) / 1000
EXPECTED = TRUE.reshape(5, -1).mean(axis=1)


def samples_at(rate):
    """A readback that is 1.5 % low."""
    times = (np.arange(100 * rate) + 0.5) / rate
    power = np.interp(times, FINE, TRUE)
    own = {"bench_time": times, "interval": np.full_like(times, 1 / rate), "p_mp": power}
    return own | {"dc_power": 0.985 * power, "segment": times // 20}


@pytest.mark.parametrize("rate", [1, 10])
@pytest.mark.parametrize("update", [0.05, 0.23, 0.5, 0.97])
def test_an_analysers_lag_moves_no_energy_from_one_row_to_the_next(rate, update):
    times = np.arange(100) + 0.5
    ends = (times + 0.11) // update * update - 0.11
    watts = (np.interp(ends, FINE, ENERGY) - np.interp(ends - update, FINE, ENERGY)) / update
    watts[ends < update] = 1000
    found = analyser_power(times, np.ones(100), watts, samples_at(rate))
    misses = np.abs(found.reshape(5, -1).mean(axis=1) - EXPECTED)
    assert max(misses[[0, 1, 3]] / EXPECTED[[0, 1, 3]]) < 0.004
    # On a ramp, each reading's age is still uncertain by half an update interval.
    assert max(misses[[2, 4]]) < 2 + update / 2 * 100


def test_a_counters_energy_is_shared_rightly_across_a_step():
    samples = samples_at(1)
    total = 7.0 + np.interp(samples["bench_time"], FINE, ENERGY) / 3600
    found = counter_power(samples["bench_time"], samples["interval"], total, samples)
    assert found.reshape(5, -1).mean(axis=1) == pytest.approx(EXPECTED, rel=0.002)


@pytest.mark.parametrize("power", [analyser_power, counter_power])
@pytest.mark.parametrize("count", [0, 1, 100])
def test_no_readings_give_no_power(power, count):
    readings = np.arange(count) + 0.5, np.ones(count), np.full(count, np.nan)
    assert np.isnan(power(*readings, samples_at(1))).all()


def test_an_ac_reading_from_before_a_step_stays_out_of_the_conversion_efficiency():
    rows = {"bench_time": np.arange(10) + 0.5, "interval": np.ones(10)}
    source = rows | {"dc_power": np.full(10, 3000.0)}
    meter = rows | {"ac_power": np.array([950.0, *[2850.0] * 9])}
    found = conversion_pct([Metering(("main",), "m", None)], {"main": source}, {"m": meter})
    assert found == pytest.approx(95)
