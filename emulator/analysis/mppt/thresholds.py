"""The irradiances and voltages at which an inverter starts, stops and tracks."""

import numpy as np

from pvemu.analysis.mppt.findings import Finding, worst
from pvemu.analysis.mppt.running import STAY, Change, Input, PlayedRow

_NEVER = "The inverter did not feed in."
# An inverter tracks while it takes this share of Pmp, and at most this much less than usual.
_TRACKING, _WORSE = 0.95, 0.01


def start_up(row: PlayedRow) -> dict[str, Finding]:
    """In the light of the brightest input."""
    light = np.fmax.reduce([row.matched(name, "irradiance") for name in row.inputs])
    if not row.has_run:
        most = float(np.nanmax(light))
        return {
            "on_from": Finding(at_least=most, remark=_NEVER),
            "on_until": Finding(remark=_NEVER),
        }

    def at(change: Change | None, edge: int, remark: str) -> Finding:
        if change is None:
            return Finding(at_most=float(light[edge]), remark=remark)
        around = light[change.sample - 1 : change.sample + 1]
        return Finding(float(around.mean()))

    return {
        "on_from": at(row.start(), 0, "The inverter was already running when the row began."),
        "on_until": at(row.stop(), -1, "The inverter was still running when the row ended."),
    }


def feed_in_time(row: PlayedRow) -> dict[str, Finding]:
    """From the beginning of the row's scored time, at which the output goes on."""
    began = row.times[0] - (row.first["profile_time"][0] - row.plan.start)
    if not row.has_run:
        found = Finding(at_least=float(row.times[-1] - began - STAY), remark=_NEVER)
    elif (change := row.start()) is None:
        remark = "The inverter fed in from the first samples."
        found = Finding(at_most=float(row.times[:2][-1] - began), remark=remark)
    else:
        found = Finding(float(change.time - began))
    return {"feed_in_time_s": found}


def start_voltage(row: PlayedRow, delay: float | None) -> dict[str, Finding]:
    """The open-circuit voltage `delay` seconds before the feed-in, since the ramp went on."""

    def of(name: str) -> Finding:
        volts, change = row.matched(name, "dc_voltage"), row.start()
        if not row.has_run:
            reached = np.interp(row.times[-1] - (delay or 0.0) - STAY, row.times, volts)
            return Finding(at_least=float(reached), remark=_NEVER)
        if change is None:
            remark = "The inverter was already running when the ramp began."
            return Finding(at_most=float(np.nanmax(row.inputs[name].v_oc[:2])), remark=remark)
        # The voltage falls as the inverter begins to draw, which a slow meter shows late.
        near = (row.times <= change.time) & (row.times >= change.time - 2 * STAY)
        near[change.sample - 1] = True
        began = float(np.nanmax(volts[near]))
        if delay is None:
            return Finding(began, remark="This includes the ramp's rise during the start delay.")
        earlier = min(float(np.interp(change.time - delay, row.times, volts)), began)
        remark = f"Feed-in began at {began:.1f} V, after a start delay of {delay:.1f} s."
        if change.time - delay < row.times[0]:
            return Finding(at_most=earlier, remark=remark)
        return Finding(earlier, remark=remark)

    return {"start_voltage": worst({name: of(name) for name in row.inputs}, highest=True)}


def stop_voltage(row: PlayedRow) -> dict[str, Finding]:
    """The lowest voltage in the last seconds of feed-in. It rises to Voc after the stop."""

    def of(name: str) -> Finding:
        volts, change = row.matched(name, "dc_voltage"), row.stop()
        if not row.has_run:
            return Finding(remark=_NEVER)
        if change is None:
            remark = "The inverter was still running when the ramp ended."
            return Finding(at_most=float(volts[-1]), remark=remark)
        near = (row.times <= change.time) & (row.times >= change.time - STAY)
        near[change.sample - 1] = True
        return Finding(float(np.nanmin(volts[near])))

    return {"stop_voltage": worst({name: of(name) for name in row.inputs}, highest=True)}


def window_edge(row: PlayedRow, *, low: bool) -> dict[str, Finding]:
    edges = {name: _edge(one, low) for name, one in row.inputs.items()}
    return {"mpp_low_voltage" if low else "mpp_high_voltage": worst(edges, highest=low)}


def _edge(own: Input, low: bool) -> Finding:
    """The furthest voltage at which the inverter still ran close to the MPP.

    Medians over a few seconds are judged, so that a scan or a noisy sample changes nothing.
    """
    samples = own.samples
    known = samples["p_mp"] > 0
    share, volts = (samples["dc_power"] / samples["p_mp"])[known], samples["dc_voltage"][known]
    size = max(round(STAY / float(np.median(samples["interval"]))), 1)
    parts = np.array_split(np.arange(len(share)), max(len(share) // size, 1))
    medians = np.array([np.median(share[part]) for part in parts if len(part)])
    if not (good := medians[medians >= _TRACKING]).size:
        return Finding(remark=f"The inverter never took {100 * _TRACKING:g} % of the MPP's power.")
    least = max(np.quantile(good, 0.75) - _WORSE, _TRACKING)
    tracked = np.flatnonzero(medians >= least)
    part = parts[tracked[-1]]
    furthest = float(np.quantile(volts[part][share[part] >= least], 0.1 if low else 0.9))
    if tracked[-1] < len(parts) - 2:
        return Finding(furthest)
    remark = "The inverter was still tracking when the ramp ended."
    if low:
        return Finding(at_most=furthest, remark=remark)
    return Finding(at_least=furthest, remark=remark)
