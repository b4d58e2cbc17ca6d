"""For each standard test: a short form of it with pass limits, and a good and a bad inverter."""

from typing import Any, NamedTuple

INVERTER = {
    "p_dc_rated": 4000.0,
    "v_dc_rated": 380.0,
    "v_dc_max": 600.0,
    "v_mpp_min": 175.0,
    "v_mpp_max": 500.0,
}
ANALYSER = {"resource": "sim", "ac_power": "MEAS:POW:AC?"}
TELEMETRY = {"resource": "sim", "driver": "sunspec"}
# Few decisions and tables make the long ramps cheap to simulate.
_SLOW = {"rate": 1.0, "step": 5.0}


class Case(NamedTuple):
    """`good` and `bad` are keys of [simulator]. `meters` are the kinds of which a run has one."""

    options: dict[str, Any]
    good: dict[str, Any]
    bad: dict[str, Any]
    meters: tuple[dict[str, Any], ...] = ({},)


def _holding(volts: float, **more: Any) -> dict[str, Any]:
    return {"tracker": "constant-voltage", "voltage": volts, **more}


CASES = {
    # The bad one scores 99.4 %, so that a readback error of 0.3 % would pass it.
    "en50530-static": Case(
        {"voltage": 380, "rows": "6,8", "settle": 10, "max_hold": 40, "min_efficiency": 99.6},
        {},
        _holding(366.0),
    ),
    "en50530-dynamic": Case(
        {"rows": "17", "settle": 8, "max_repeats": 1, "min_efficiency": 98.5},
        _holding(380.0),
        {"rate": 2.0, "step": 6.0},
    ),
    "en50530-start-up": Case(
        {"settle": 10, "update_rate": 0.25, "max_on_from": 45},
        _SLOW | {"start_power": 140.0, "stop_power": 50.0},
        _SLOW | {"start_power": 200.0, "stop_power": 50.0},
        ({}, ANALYSER, TELEMETRY),
    ),
    # A search takes up to one scan period, so only these two have one verdict at every phase.
    "shading": Case(
        {"rows": "3,7", "settle": 12, "max_hold": 40, "min_found": 100, "max_find_time": 12},
        {"tracker": "global-scan", "scan_period": 9.0},
        {},
    ),
    "start-stop-voltage": Case(
        {
            "rows": "1,2",
            "max_hold": 60,
            "update_rate": 0.5,
            "max_feed_in_time": 30,
            "max_stop_voltage": 145,
        },
        _SLOW | {"start_voltage": 210.0, "stop_voltage": 140.0, "start_delay": 25.0},
        _SLOW | {"start_voltage": 210.0, "stop_voltage": 140.0, "start_delay": 36.0},
        ({}, ANALYSER, TELEMETRY),
    ),
    "mpp-window": Case(
        {"rows": "1", "update_rate": 0.5, "max_mpp_low": 182},
        {"rate": 2.0},
        {"rate": 2.0, "tracker_options": {"lowest": 190.0}},
    ),
    # The bad one's large DC link takes the whole overload at first.
    "clipping": Case(
        {"rows": "5", "settle": 6, "max_hold": 14, "max_overshoot": 20},
        _holding(380.0, capacitance=0.0002),
        _holding(380.0, capacitance=0.01),
        ({}, ANALYSER),
    ),
    "efficiency-map": Case(
        {"voltage": 380, "settle": 6, "max_hold": 12, "sample_rate": 2, "min_conversion": 96.0},
        {},
        {"losses": [0.005, 0.018, 0.015]},
        (ANALYSER,),
    ),
}
