from dataclasses import asdict

import numpy as np
import pytest

from pvemu.analysis.filters import at_ceiling
from pvemu.analysis.intervals import Averager, Intervals
from pvemu.analysis.waterfall import Operation, bench_waterfall, field_waterfall
from pvemu.inputs.bench_tables import InverterSpec
from pvemu.scoring.ledger import Account, Cause

INVERTER = InverterSpec(v_mpp_min=200.0, v_mpp_max=500.0)


def hours(*rows):
    """One hour for each (p_mp, v_mp, power, voltage, clipped)."""
    *values, clipped = np.array(rows, dtype=float).T
    return Operation(np.full(len(rows), 3600.0), *values, clipped > 0)


def test_on_the_bench_each_loss_goes_to_its_cause():
    p_mp, reach, power = np.array(
        [(1000, 1000, 990), (5000, 5000, 4000), (1000, 900, 900), (500, 500, 0)], dtype=float
    ).T
    rows = {
        "cause": np.array([Cause.SCORED, Cause.POWER_LIMIT, Cause.SCORED, Cause.OUTAGE]),
        "interval": np.full(4, 3600.0),
        "bench_time": 3600.0 * np.arange(4),
        "p_mp": p_mp,
        "reach": reach,
        "power": power,
        "model_reach": reach,
        "model_power": power,
    }
    assert asdict(bench_waterfall(Account.of(rows))) == pytest.approx(
        {
            "available": 7500,
            "clipping": 1000,
            "outside_mpp_window": 100,
            "start_up_and_outages": 500,
            "tracking": 10,
            "unexplained": 0,
            "delivered": 5890,
        }
    )


def test_in_the_field_a_weak_array_is_no_fault_of_the_tracker():
    operation = hours(*[(1000, 300, 900, 300, 0)] * 3, (1000, 300, 720, 240, 0))
    found = field_waterfall(operation, INVERTER, np.array([1, 1, 1, 0.8]))
    assert (found.tracking, found.unexplained) == pytest.approx((180, 400))


def test_the_flat_top_of_a_clear_day_is_no_ceiling():
    available = 3000 * np.sin(np.linspace(0.2, np.pi - 0.2, 600))
    running = np.ones(600, bool)
    assert not at_ceiling(0.95 * available, available, running).any()
    held = at_ceiling(np.minimum(0.95 * available, 2500), available, running)
    assert held[0.95 * available > 2500].all() and not held[0.95 * available < 2450].any()


def test_means_are_weighted_by_time_and_need_most_of_their_interval():
    rows = Intervals(np.array([0.0, 10, 40]), np.array([10.0, 40, 50]))
    means = Averager(rows, np.array([1, 5, np.nan])).over(
        Intervals(np.array([0.0, 5, 30]), np.array([40.0, 15, 50]))
    )
    assert means == pytest.approx([4, 3, np.nan], nan_ok=True)
