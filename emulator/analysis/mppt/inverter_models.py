"""Measured conversion efficiencies as the inverter models that yield programs read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvemu import __version__
from pvemu.analysis.mppt.power_curves import PowerCurve, alike, power_curves
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.weights import WEIGHTS, weighted
from pvemu.errors import InputError, warn
from pvemu.model.circuit import Floats

_CONVERSION = "conversion_efficiency_pct"
_FEWEST_LEVELS = 4
# Points of efficiency by which the Sandia model may miss a row without a warning.
_NOTABLE_MISS = 0.3
# The room that PVsyst's files have in each curve.
_OND_POINTS = 11


class LossCurve(NamedTuple):
    """At one voltage in V: the levels in %, with their DC and AC power in W."""

    voltage: float
    levels: list[float]
    dc: Floats
    ac: Floats

    @property
    def parabola(self) -> Floats:
        """AC over DC power. Errors count as efficiency, or noise at full power would rule."""
        return np.polyfit(self.dc, self.ac, 2, w=1 / self.dc)

    def ac_at(self, dc_power: float) -> float:
        return float(np.polyval(self.parabola, dc_power))

    @property
    def threshold(self) -> float:
        """The DC power at which the AC power is zero, from the three lowest levels."""
        losses = np.polyfit(self.ac[:3], (self.dc - self.ac)[:3], 2)
        return max(float(losses[-1]), 0.0)


class Measured(NamedTuple):
    """The curves at the lowest, the nominal and the highest voltage, and the rated AC power."""

    run: ScoredRun
    curves: tuple[LossCurve, LossCurve, LossCurve]
    p_ac_rated: float
    simulated: bool

    @property
    def origin(self) -> str:
        return f"{'Simulated' if self.simulated else 'Measured'} with pvemu {__version__}"


def measured(runs: Sequence[ScoredRun], p_ac_rated: float | None) -> Measured:
    """Without `p_ac_rated`, it is the AC power at the rated DC power and voltage."""
    for run in runs:
        if run.verdict.withheld and not run.verdict.checks:
            raise InputError(f"No model is made from {run.path}. {run.verdict.reason}")
    if other := [run for run in runs if run not in alike(runs)]:
        raise InputError(
            f"{other[0].path} is of another device than the rest, or loads its inputs in another "
            "way. Make a model from runs that are alike."
        )
    found = [one for one in power_curves(runs, _CONVERSION) if len(one.levels) >= _FEWEST_LEVELS]
    if len(found) < 3:
        raise InputError(
            f"An inverter model needs the conversion efficiency at three voltages, with "
            f"{_FEWEST_LEVELS} power levels or more each, and these runs have {len(found)}. Run "
            "efficiency-map or en50530-static with a power analyser, and add voltages with "
            "--voltage if two of them are the same."
        )
    rated = runs[0].inverter.get("v_dc_rated") or (found[0].voltage + found[-1].voltage) / 2
    nominal = min(found[1:-1], key=lambda one: abs(one.voltage - rated))
    low, middle, high = map(_loss_curve, (found[0], nominal, found[-1]))
    if p_ac_rated is None:
        full = [row for row in nominal.levels.get(100, ()) if not row.plan.capped_to_pct]
        reached = max(float(one.ac.max()) for one in (low, middle, high))
        p_ac_rated = max(middle.ac_at(runs[0].rated_power or middle.dc[-1]), reached)
        if not (full and runs[0].rated_power):
            warn(
                f"No row ran at the full rated power, so the model's limit of {p_ac_rated:.0f} W "
                "is an estimate. Give the data sheet's with --p-ac-rated."
            )
    simulated = any(run.is_simulated for run in runs)
    return Measured(runs[0], (low, middle, high), p_ac_rated, simulated)


def _loss_curve(curve: PowerCurve) -> LossCurve:
    """Levels that were capped to one power make one point."""
    dc, ac = curve.means("dc_power"), curve.means("ac_power")
    if np.any(ac >= dc) or np.any(ac <= 0):
        raise InputError(
            f"At {curve.voltage:.0f} V a conversion efficiency is not between 0 and 100 %. Check "
            "the power analyser's wiring and scaling."
        )
    rows = [row for own in curve.levels.values() for row in own]
    volts = float(np.mean([one.dc_voltage for row in rows for one in row.voltages]))
    if np.count_nonzero(rises := np.diff(dc, prepend=0) > 0.01 * dc) < 3:
        raise InputError(f"At {curve.voltage:.0f} V the rows have fewer than three powers.")
    levels = [level for level, rise in zip(sorted(curve.levels), rises, strict=True) if rise]
    return LossCurve(volts, levels, dc[rises], ac[rises])


def sandia_model(data: Measured) -> tuple[dict[str, float], float]:
    """The parameters of `pvlib.inverter.sandia`, and its largest miss in points of efficiency.

    The night-time consumption is not measured, and is given as 0.
    """
    from pvlib import inverter

    counts = [len(one.dc) for one in data.curves]
    dc, ac = (np.concatenate([getattr(one, key) for one in data.curves]) for key in ("dc", "ac"))
    volts = np.repeat([one.voltage for one in data.curves], counts)
    levels = np.repeat(["Vmin", "Vnom", "Vmax"], counts)
    smooth = np.concatenate([np.polyval(one.parabola, one.dc) for one in data.curves])
    with np.errstate(all="ignore"):
        fitted = inverter.fit_sandia(smooth, dc, volts, levels, data.p_ac_rated, 0.0)
    model = {key: float(value) for key, value in fitted.items()}
    if not np.isfinite(list(model.values())).all():
        raise InputError("The Sandia model cannot be fitted to these rows. Check --p-ac-rated.")
    misses = (inverter.sandia(volts, dc, model) - np.minimum(ac, data.p_ac_rated)) / dc
    if (miss := 100 * float(np.abs(misses).max())) > _NOTABLE_MISS:
        worst = np.abs(misses).argmax()
        warn(
            f"The Sandia model misses the measured efficiency by {miss:.2f} points at "
            f"{dc[worst]:.0f} W and {volts[worst]:.0f} V. It is quadratic in power and linear in "
            "voltage, and this inverter's losses are not."
        )
    return model, miss


def ond_text(data: Measured) -> str:
    """A PVsyst inverter file. What was neither measured nor in the bench file is left out."""
    run, nominal = data.run, data.curves[1]
    rated, inputs = run.inverter, [run.setup.channels[name].inverter for name in run.channels]
    name = _plain(rated.get("model") or run.path.stem)
    peaks = [float((100 * one.ac / one.dc).max()) for one in data.curves]
    european = [_european(one, run.rated_power or nominal.dc[-1]) for one in data.curves]
    currents = [one.get("i_dc_max") for one in inputs]
    converter: dict[str, Any] = {
        "PNomConv": f"{data.p_ac_rated / 1000:.3f}",
        "PMaxOUT": f"{data.p_ac_rated / 1000:.3f}",
        "VMppMin": rated.get("v_mpp_min") and round(rated["v_mpp_min"]),
        "VMPPMax": rated.get("v_mpp_max") and round(rated["v_mpp_max"]),
        "VAbsMax": rated.get("v_dc_max") and round(rated["v_dc_max"]),
        "PSeuil": f"{nominal.threshold:.1f}",
        "EfficMax": f"{peaks[1]:.2f}",
        "EfficEuro": f"{european[1]:.2f}",
        "ModeOper": "MPPT",
        "CompPMax": "Lim",
        "CompVMax": "Lim",
        "UnitAffEnum": "kW",
        "PNomDC": run.rated_power and f"{run.rated_power / 1000:.3f}",
        "IMaxDC": all(currents) and f"{sum(filter(None, currents)):.1f}",
    }
    lines = [
        "PVObject_=pvGInverter",
        f"  Comment={name} ({data.origin})",
        "  Version=6.81",
        "",
        "  PVObject_Commercial=pvCommercial",
        "    Manufacturer=Not given",
        f"    Model={name}",
        f"    DataSource={data.origin}",
        "  End of PVObject pvCommercial",
        "",
        "  Converter=TConverter",
        *(f"    {key}={value}" for key, value in converter.items() if value),
        *_profile("ProfilPIO", nominal),
        "    VNomEff=" + "".join(f"{one.voltage:.1f}," for one in data.curves),
        "    EfficMaxV=" + "".join(f"{one:.3f}," for one in peaks),
        "    EfficEuroV=" + "".join(f"{one:.3f}," for one in european),
        *(line for k, one in enumerate(data.curves, 1) for line in _profile(f"ProfilPIOV{k}", one)),
        "  End of TConverter",
        f"  NbInputs={len(inputs)}",
        f"  NbMPPT={len(inputs)}",
        "End of PVObject pvGInverter",
    ]
    return "\n".join(lines) + "\n"


def _profile(key: str, curve: LossCurve) -> list[str]:
    """Pairs of DC and AC watts, from the threshold upwards, filled up with zeros."""
    kept = np.unique(np.linspace(0, len(curve.dc) - 1, _OND_POINTS - 1).round().astype(int))
    points = [(curve.threshold, 0.0), *zip(curve.dc[kept], curve.ac[kept], strict=True)]
    filled = points + [(0.0, 0.0)] * (_OND_POINTS - len(points))
    return [
        "",
        f"    {key}=TCubicProfile",
        f"      NPtsMax={_OND_POINTS}",
        f"      NPtsEff={len(points)}",
        "      Mode=1",
        *(f"      Point_{k}={dc:.2f},{ac:.2f}" for k, (dc, ac) in enumerate(filled, 1)),
        "    End of TCubicProfile",
    ]


def _european(curve: LossCurve, rated_power: float) -> float:
    """From the rows where all its levels were played, and else from the fitted losses."""
    played = dict[float | None, float | None](
        zip(curve.levels, (100 * curve.ac / curve.dc).tolist(), strict=True)
    )
    for level in WEIGHTS["european"].keys() - played.keys():
        watts = min(level / 100 * rated_power, curve.dc[-1])
        played[level] = 100 * curve.ac_at(watts) / watts
    return weighted("european", played) or 0.0


def _plain(text: str) -> str:
    """The format has no way to quote a comma, an equals sign or a line break."""
    return " ".join("".join(c if c.isprintable() and c not in ",=" else " " for c in text).split())
