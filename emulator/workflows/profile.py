"""Making a profile that is worth a bench's time out of a long weather file or inverter log."""

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from pvemu.errors import InputError, InputWarning, warn
from pvemu.fitting.methods import fit_datasheet
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench, Channel, as_bench
from pvemu.inputs.profile_options import ProfileOptions
from pvemu.inputs.profile_origin import ProfileOrigin, origin_path
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.series import Series, bench_series
from pvemu.model.array import Array
from pvemu.model.datasheet import Datasheet
from pvemu.model.generator import array_of
from pvemu.outputs import PathLike, check_output, replacing
from pvemu.programmes.cell_weather import CellWeather, cell_weather, with_context
from pvemu.programmes.clear_sky import DAY, HOUR, clear_sky
from pvemu.programmes.from_dc.array_size import typical_module
from pvemu.programmes.holes import DARK
from pvemu.programmes.making.cleaning import sound_rows
from pvemu.programmes.making.clouds import with_clouds
from pvemu.programmes.making.picks import Pick, hardest_hour, highest_voc, typical_day
from pvemu.programmes.making.rows import WeatherRows, without_nights, write_profile
from pvemu.programmes.making.sky import COARSE_SECONDS, Sky, judge_sky
from pvemu.programmes.shade import shade_plan

# The rows to which clouds can be added, in seconds, and the most that is then written.
_CLOUD_STEPS, _MOST_CLOUD_DAYS = (10.0, 3 * HOUR), 31
_LEAST_ROWS = 3


@dataclass(frozen=True, eq=False)
class Profile:
    """A profile that was written. It can be given to `run` in place of its `path`.

    `source` has the file's usable rows, `chosen` those that were picked, and `rows` those written.
    """

    path: Path
    plot: Path
    options: ProfileOptions
    weather: CellWeather
    source: WeatherRows
    chosen: WeatherRows
    rows: WeatherRows
    pick: Pick | None
    warnings: tuple[str, ...]

    def __fspath__(self) -> str:
        return str(self.path)

    __str__ = __fspath__

    def summary(self) -> dict[str, Any]:
        """Plain values. `start` and `end` are on the clock of the file that was read."""
        rows, series, options = self.rows, self.weather.series, self.options
        channels = {
            name: {
                "insolation_kwh_m2": float(light @ (rows.end - rows.start)) / 3.6e6,
                "max_irradiance": float(light.max()),
                "min_cell_temperature": float(heat.min()),
                "max_cell_temperature": float(heat.max()),
                "columns": self.weather.columns[name],
                **(self.weather.dc[name].summary() if options.from_dc else {}),
            }
            for name, light, heat in zip(self.weather.columns, rows.light, rows.heat, strict=True)
        }
        pick = self.pick and {"kind": options.pick, "reason": self.pick.reason, **self.pick.figures}
        return {
            "path": str(self.path),
            "plot": str(self.plot),
            "rows": len(rows),
            "step_s": rows.step,
            "duration_s": float(rows.end[-1] - rows.start[0]),
            "start": series.iso(max(self.chosen.start[0], series.span[0])),
            "end": series.iso(min(self.chosen.end[-1], series.span[1])),
            "dated": rows.dated,
            "from_dc": options.from_dc,
            "pick": pick,
            "clouds": options.clouds,
            "seed": (options.seed or 0) if options.clouds else None,
            "skip_night": options.skip_night,
            "channels": channels,
            "warnings": list(self.warnings),
        }


def profile(
    bench: Bench | PathLike,
    weather: Series | Files,
    output: PathLike,
    *,
    from_dc: bool = False,
    pick: str | None = None,
    clouds: bool = False,
    seed: int | None = None,
    skip_night: bool = False,
    plot: PathLike | None = None,
    force: bool = False,
    set: Mapping[str, object] | None = None,
    **reading: Unpack[ReadOptions],
) -> Profile:
    """Write what the bench's cells get of `weather` to the CSV file `output`, and plot it.

    The options are those of `pvemu profile`. The plot goes beside the profile unless `plot` names
    a file, and so does a small JSON file that tells `run` how the profile was made.
    """
    options = ProfileOptions(from_dc, pick, clouds, seed, skip_night)
    if seed is not None and not clouds:
        raise InputError("--seed chooses the clouds, so it needs --clouds.", "seed")
    bench = as_bench(bench, set)
    series = bench_series(bench, weather, **reading)
    path, picture = _outputs(output, plot, force, [bench.path, *series.files])
    cells = cell_weather(bench, series, from_dc)
    source, notes = sound_rows(cells)
    if source.light.max() < DARK:
        raise InputError(
            f"{series.path} has no daylight in the period. Check it with pvemu inspect."
        )
    needs_sky = clouds or (pick == "hardest-hour" and source.step >= COARSE_SECONDS)
    skies = _skies(bench, cells, source) if needs_sky else []
    picked = _pick(pick, cells.bench, source, skies)
    rows = picked.rows if picked else slice(None)
    made = _made(source, rows, skies, series.span, options)
    notes = [*cells.notes, *notes, *_notes(cells.bench, source, made, options)]
    result = Profile(
        path, picture, options, cells, source, source[rows], made, picked, (*dict.fromkeys(notes),)
    )
    for note in result.warnings:
        warn(note)
    _write(result)
    return result


def _outputs(
    output: PathLike, plot: PathLike | None, force: bool, inputs: list[PathLike | None]
) -> tuple[Path, Path]:
    if Path(output).suffix.lower() != ".csv":
        raise InputError(f"{output}: the name must end in .csv.")
    picture = Path(output).with_suffix(".png") if plot is None else Path(plot)
    if picture.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{picture}: the name must end in one of .png, .svg, .pdf.")
    path = check_output(output, force, inputs)
    check_output(origin_path(path), True, inputs)
    return path, check_output(picture, force, inputs)


def _skies(bench: Bench, cells: CellWeather, rows: WeatherRows) -> list[Sky]:
    """Each channel's sky in these rows, judged with the days around them."""
    wide, around = with_context(bench, cells.series)[0], rows
    if wide is not cells.series:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            around = sound_rows(cell_weather(bench, wide, bool(cells.dc)))[0]
    same = np.minimum(np.searchsorted(around.time, rows.time), len(around) - 1)
    skies = []
    for channel, light in zip(bench.channels.values(), around.light, strict=True):
        known = np.where(around.guessed, np.nan, light)
        clear = clear_sky(wide, (around.start, around.end), known, bench.site, channel.array)
        skies.append(judge_sky(around.time, around.step, light, clear)[same])
    return skies


def _pick(kind: str | None, bench: Bench, rows: WeatherRows, skies: list[Sky]) -> Pick | None:
    if kind == "hardest-hour":
        is_coarse = rows.step >= COARSE_SECONDS
        return hardest_hour(rows, np.mean([sky.unrest for sky in skies], 0) if is_coarse else None)
    if kind == "highest-voc":
        return highest_voc(rows, [_array(one) for one in bench.channels.values()])
    return typical_day(rows) if kind else None


def _array(channel: Channel) -> Array:
    """The channel's array, or else a string of typical modules."""
    own = array_of(build_generator(channel)) if channel.module else None
    length = channel.array.modules_per_string
    return own or Array(fit_datasheet(Datasheet(**typical_module())), length)


def _made(
    source: WeatherRows,
    rows: slice,
    skies: list[Sky],
    span: tuple[float, float],
    options: ProfileOptions,
) -> WeatherRows:
    made = source[rows]
    if options.clouds:
        _check_clouds(made)
        made = with_clouds(made, [sky[rows] for sky in skies], int(options.seed or 0))
        made = made[(made.end > span[0]) & (made.start < span[1])]
    elif len(made) < _LEAST_ROWS:
        # A reader needs a few rows to find their length.
        finer = source.in_quarters()
        made = finer[(finer.time > made.start[0]) & (finer.time < made.end[-1])]
    if options.skip_night:
        made = without_nights(made)
    if len(made) < 2:
        raise InputError("Less than two rows are left to play. Choose a longer period.")
    return made


def _check_clouds(rows: WeatherRows) -> None:
    if not _CLOUD_STEPS[0] <= rows.step <= _CLOUD_STEPS[1]:
        raise InputError(
            f"--clouds needs a row every 10 s to 3 h, but there is one every {rows.step:g} s."
            + " It has its own clouds already, so leave the option out." * (rows.step < HOUR),
            "clouds",
        )
    if (days := np.sum(rows.end - rows.start) / DAY) > _MOST_CLOUD_DAYS + 0.5:
        raise InputError(
            f"--clouds writes a row for every second, for up to {_MOST_CLOUD_DAYS} days, and this "
            f"weather has {days:.0f}. Choose a part with --pick, or with --start and --end.",
            "clouds",
        )


def _notes(
    bench: Bench, source: WeatherRows, made: WeatherRows, options: ProfileOptions
) -> list[str]:
    """Doubts about the result. One that this bench could not play is refused."""
    notes = []
    if options.clouds:
        notes.append(
            "The clouds are synthetic. Their one-minute ramps were checked against measured days, "
            "but the variation below one minute is unvalidated."
        )
    elif options.pick == "hardest-hour" and source.step >= COARSE_SECONDS:
        notes.append(
            f"Rows of {source.step:g} s hide the cloud edges, so the hardest hour is an estimate, "
            "and plays as a smooth line. Add --clouds."
        )
    if source.dated and not made.dated:
        for channel in bench.channels.values():
            if channel.shade and channel.module:
                shade_plan(channel.shade, build_generator(channel))
        notes.append(
            "The days are joined, so the profile counts plain seconds and has no dates. "
            "Its run cannot be compared with a field log."
        )
    for name, channel in bench.channels.items():
        if channel.module is None:
            notes.append(f"Channel {name} has no [module]. Add one before you run the profile.")
    return notes


def _write(result: Profile) -> None:
    from pvemu.workflows.profile_plot import plot_profile

    weather = result.weather
    with (
        replacing(result.path) as table,
        replacing(origin_path(result.path)) as record,
        replacing(result.plot) as picture,
    ):
        write_profile(result.rows, list(weather.columns), table)
        origin = ProfileOrigin.model_validate(
            {
                "sha256": hashlib.sha256(table.read_bytes()).hexdigest(),
                "source": weather.dc_log or weather.series.path,
                "options": result.options.given(),
                "from_dc": bool(weather.dc_log),
                "assumed": weather.assumed,
                "dc_columns": weather.dc_columns,
                "guessed_s": float(
                    np.sum((result.rows.end - result.rows.start)[result.rows.guessed])
                ),
            }
        )
        record.write_text(origin.text(), encoding="utf-8")
        plot_profile(result, picture)
