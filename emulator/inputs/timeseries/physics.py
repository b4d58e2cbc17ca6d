"""Checking a series against what is physically possible, whatever format it came in."""

from dataclasses import replace

import numpy as np

from pvemu.inputs.timeseries.choice import Choice
from pvemu.inputs.timeseries.daylight import Finding, Light, clock_shift, wrong_scale
from pvemu.inputs.timeseries.devices import Rows
from pvemu.inputs.timeseries.logger_faults import spikes
from pvemu.inputs.timeseries.roles import ROLES
from pvemu.inputs.timeseries.rows import Series
from pvemu.inputs.timeseries.spacing import is_even
from pvemu.inputs.timeseries.stamps import DAY
from pvemu.inputs.units import OURS

Site = tuple[float, float]

# Beyond these, in °C, a logged temperature is very probably in °F.
_HOTTEST = {"air_temperature": 65.0, "module_temperature": 100.0, "cell_temperature": 100.0}


def checked(series: Series, rows: Rows, site: Site | None) -> Series:
    """The series without spikes, and with what speaks against its units and its clock.

    `rows` are its rows in the table. The file's own site comes before `site`.
    """
    own = series.format
    if own.latitude is not None and own.longitude is not None:
        site = own.latitude, own.longitude
    # A profile in plain seconds or at uneven times was written by hand, and its jumps are meant.
    if series.dated and is_even(series.time[:5000]) and not series.options.get("trust_values"):
        chosen = {key: _without_spikes(series, key, rows) for key in series.chosen}
        series = replace(series, chosen=chosen)
    return replace(series, chosen={key: _judged(series, key, site) for key in series.chosen})


def _without_spikes(series: Series, key: str, rows: Rows) -> Choice:
    choice, (channel, _, role) = series.chosen[key], key.rpartition(".")
    logged = {one: own.values for one in ROLES if (own := series.choice(one, channel or None))}
    found = spikes(role, ROLES[role], logged | {role: choice.values}, series.step)
    if found is None:
        return choice
    first = int(np.argmax(found))
    note = (
        f"{series.table.place(rows[first])}: {choice.values[first]:g} {OURS[ROLES[role]]} in the "
        f"column {choice.name} is a spike. Spikes count as missing: {found.sum()} in all. "
        "--trust-values keeps them."
    )
    values = np.where(found, np.nan, choice.values)
    return replace(choice, values=values, warnings=(*choice.warnings, note))


def _judged(series: Series, key: str, site: Site | None) -> Choice:
    choice, role = series.chosen[key], key.rpartition(".")[2]
    where, notes, finding = f"{series.path}: the column {choice.name}", [], None
    if role in ("irradiance", "ghi") and (light := _light(series, key, site)):
        if (shift := clock_shift(light)) and not series.options.get("trust_values"):
            notes.append(
                f"{where} has light while the sun is down or too low for it. It would fit with "
                f"stamps about {abs(shift) / 3600:g} h {'later' if shift > 0 else 'earlier'}. "
                "Check --timezone, --stamp and the site's longitude, which is negative in the "
                f"west, or give --time-offset {shift:g}."
            )
        finding = wrong_scale(replace(light, site=None) if shift else _placed(light, site))
    elif role in _HOTTEST and series.dated and not choice.columns[0].unit:
        hot = np.count_nonzero(choice.values > _HOTTEST[role])
        if choice.unit == "°C" and hot > max(2, len(choice.values) / 20):
            finding = Finding(f"is often above {_HOTTEST[role]:g} °C. It may be in °F", True)
    if finding is None:
        return replace(choice, warnings=(*choice.warnings, *notes))
    units = series.options.get("units") or {}
    is_vouched = key in units or role in units or series.options.get("trust_values")
    notes.append(f"{where} {finding.text}. Give its unit with --unit {role}=UNIT.")
    refusal = notes[-1] if finding.absurd and not is_vouched else None
    return replace(choice, warnings=(*choice.warnings, *notes), implausible=refusal)


def _placed(light: Light, site: Site | None) -> Light:
    """The light with its site. To judge a whole day's peak, solar time does as the clock."""
    if (
        light.site
        or site is None
        or light.wall is None
        or light.end[-1] - light.start[0] < 0.9 * DAY
    ):
        return light
    ahead = site[1] / 360 * DAY
    return replace(light, site=site, start=light.start - ahead, end=light.end - ahead)


def _light(series: Series, key: str, site: Site | None) -> Light | None:
    values = series.chosen[key].values
    known = np.isfinite(values)
    if not known.any():
        return None
    rows = slice(None) if known.all() else known
    is_horizontal = key.endswith("ghi")
    diffuse = series.chosen.get(key.removesuffix("ghi") + "dhi") if is_horizontal else None
    # A long log's first rows show as well as all of them whether it has daytime.
    wall = series.wall(series.time[rows][:100_000]) if series.dated else None
    return Light(
        *(values[rows], series.start[rows], series.end[rows], wall),
        site if series.dated and series.timezone else None,
        is_horizontal,
        diffuse.values[rows] if diffuse else None,
    )
