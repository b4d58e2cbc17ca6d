"""A bench's I-V curves for one irradiance and temperature, as a file or a plot."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pvemu.errors import InputError, warn
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench
from pvemu.model.generator import is_measured
from pvemu.model.measured import IGNORES_WEATHER
from pvemu.model.tables import Tables, check_points
from pvemu.outputs import replacing
from pvemu.programmes.curves import model_tables
from pvemu.programmes.manual import dark_track


def bench_curves(
    bench: Bench, irradiance: float, cell_temperature: float, points: int, time: float = 0.0
) -> dict[str, Tables]:
    """Each channel's model curve, with the shade that it has at `time` seconds."""
    check_points(points)
    if not np.isfinite([irradiance, cell_temperature, time]).all():
        raise InputError("The irradiance, the cell temperature and the time must be numbers.")
    conditions = [np.array([float(value)]) for value in (time, irradiance, cell_temperature)]
    tracks = {name: dark_track(one, build_generator(one)) for name, one in bench.channels.items()}
    replayed = any(is_measured(one.scenes[0].generator) for one in tracks.values())
    if replayed and (irradiance, cell_temperature) != (1000, 25):
        warn(IGNORES_WEATHER)
    return {
        name: model_tables(track, conditions[0], conditions[1], conditions[2], points)
        for name, track in tracks.items()
    }


def write_curves(curves: Mapping[str, Tables], path: Path) -> None:
    several = len(curves) > 1
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow([*["channel"] * several, "voltage", "current", "power"])
        for name, table in curves.items():
            for volts, amperes in zip(
                table.voltage[0].tolist(), table.current[0].tolist(), strict=True
            ):
                rows.writerow([*[name] * several, volts, amperes, volts * amperes])


def plot_curves(curves: Mapping[str, Tables], title: str, path: Path) -> None:
    from pvemu.analysis.report import plots

    with plots.canvas(1, 2, height=3.8) as (left, right), replacing(path) as draft:
        for name, table in curves.items():
            volts, amperes, key = table.voltage[0], table.current[0], table.key_points()
            label = f"{key.p_mp[0]:.0f} W at {key.v_mp[0]:.1f} V"
            (line,) = left.plot(volts, amperes, linewidth=1.6)
            style: Any = {"color": line.get_color()}
            right.plot(
                volts,
                volts * amperes,
                linewidth=1.6,
                label=f"{name}: {label}" if len(curves) > 1 else label,
                **style,
            )
            left.plot(key.v_mp, key.i_mp, "o", **style)
            right.plot(key.v_mp, key.p_mp, "o", **style)
        left.set(xlabel="Voltage (V)", ylabel="Current (A)", ylim=0, title=title)
        right.set(xlabel="Voltage (V)", ylabel="Power (W)", ylim=0)
        right.legend(loc="upper left")
        left.figure.savefig(draft, dpi=130)  # type: ignore[union-attr]
