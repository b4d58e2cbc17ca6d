"""The tests for thresholds and clipping, against the simulated inverter's settings."""

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from standard_curve import METER, best, power

# Few decisions make the long ramps cheap to simulate.
SLOW = {"rate": 1.0, "step": 5.0}


def outcomes(run):
    return {one.key: one.outcome for one in run.verdict.checks if one.channel is None}


def found(run, channel=None):
    return {one["key"]: one for one in run.scorer.scores(channel).figures()["thresholds"]}


@pytest.fixture(scope="module")
def start_up(play):
    """Three inverters with 5 W of stand-by draw or more. Two start and stop at known powers."""
    starts = {"start_power": best(41.4), "stop_power": best(13.8), "start_delay": 0}
    channels = {
        "metered": {"simulator": starts | {"losses": [0.001, 0.01, 0.015]}},
        "plain": {"simulator": starts},
        # In the first light, its stand-by draw is all that the curve has.
        "never": {
            "inverter": {"p_dc_rated": 400.0},
            "simulator": {"start_power": 100.0, "capacitance": 6e-4},
        },
    }
    meters = {"grid": METER | {"channel": "metered"}}
    tables = {"channels": channels, "meters": meters, "simulator": SLOW}
    tables["inverter"] = {"p_dc_total": 8400.0}
    return play("en50530-start-up", tables, settle=10, update_rate=0.25, max_on_from=50)


@pytest.mark.parametrize("channel", ["metered", "plain"])
def test_the_start_up_test_finds_where_feed_in_begins_and_ends(start_up, channel):
    (row,) = start_up.summary()["channels"][channel]["rows"]
    assert (row["on_from"], row["on_until"]) == pytest.approx((41.4, 13.8), abs=0.45)


def test_a_stand_by_draw_is_not_running(start_up):
    (row,) = start_up.summary()["channels"]["never"]["rows"]
    assert (row["on_from"], row["on_until"]) == (None, None) and "did not feed in" in row["remark"]
    assert [one.met for one in start_up.verdict.checks if one.channel == "never"] == [False]


def test_the_start_and_stop_voltages_and_the_time_to_feed_in_are_the_inverters(play):
    settings = {"start_voltage": 210.0, "stop_voltage": 140.0, "start_delay": 25.0}
    limits = {"max_start_voltage": 215, "max_stop_voltage": 135, "max_feed_in_time": 30}
    tables = {"simulator": SLOW | settings, "meters": {"grid": METER}}
    run = play("start-stop-voltage", tables, max_hold=60, update_rate=0.5, **limits)
    values = {key: one["value"] for key, one in found(run).items()}
    expected = {"feed_in_time_s": 25, "stop_voltage": 140, "start_voltage": 210}
    assert values == pytest.approx(expected, abs=1.5)
    assert run.passed is False and [one.key for one in run.verdict.misses] == ["max_stop_voltage"]
    switched = [one.text[:10] for one in run.events() if one.kind == "output"]
    assert switched == ["Output on.", "Output off"] * 2


def test_the_mpp_window_is_the_inverters(play, page):
    run = play(
        "mpp-window",
        {"simulator": {"rate": 2.0}},
        update_rate=0.5,
        max_mpp_low=180,
        min_mpp_high=510,
    )
    values = [one["value"] for one in found(run).values()]
    assert values == pytest.approx([175, 500], abs=2.1)  # one step of the tracker
    assert outcomes(run) == {"max_mpp_low": "met", "min_mpp_high": "missed"}
    assert f"Tracks up to| {values[1]:.1f} V| {values[1]:.1f} V| +0.0|" in page(run, baseline=run)


def test_clipping_holds_the_rating_and_takes_the_time_of_its_dc_link(play):
    farads, held = 0.04, {"tracker": "constant-voltage", "voltage": 380.0}
    tables = {
        "limits": {"max_power": 6100.0, "max_current": 30.0},
        "simulator": held | {"capacitance": farads},
    }
    limits = {"min_held_power": 3950, "max_held_power": 4050, "max_recovery_time": 5}
    run = play("clipping", tables, rows="2,5", settle=4, max_hold=14, max_overshoot=10, **limits)

    def volts_at(size, watts):
        return brentq(lambda volts: size * power(volts, 1000) - watts, 380, 480)

    def seconds(size, first, last):
        """The link takes the difference between what the curve gives and the 4000 W drawn."""
        return quad(lambda v: farads * v / (size * power(v, 1000) - 4000), first, last)[0]

    for row, size in zip(run.summary()["rows"], (1.2, 1.5), strict=True):
        volts = volts_at(size, 4000)
        assert (row["held_power"], row["held_voltage"]) == pytest.approx((4000, volts), rel=0.002)
        assert row["overshoot_pct"] == pytest.approx(100 * (size - 1), abs=0.5)
        limiting = seconds(size, 380, volts_at(size, 4080))
        recovering = seconds(0.8, volts, volts_at(1, 0.97 * best(1000)))
        assert not row["remark"]
        times = row["limit_time_s"], row["recovery_time_s"]
        assert times == pytest.approx((limiting, recovering), abs=0.11)
    assert [one.key for one in run.verdict.misses] == ["max_overshoot"] * 2


def test_correct_clipping_fails_no_efficiency_limit(play):
    steps = (f"[[step]]\nsettle = 8\nhold = 4\npower_pct = {level}\n" for level in (80, 120))
    test = f"technology = 'crystalline'\nirradiance = 1000\n{''.join(steps)}"
    run = play(test, min_efficiency=99, min_overall=99)
    assert run.passed and [row.at_limit for row in run.scores.rows] == [False, True]
