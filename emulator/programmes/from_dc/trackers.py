"""Which of a log's voltages and currents belong to which channel."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.series import Series, as_series
from pvemu.inputs.tabular.table import Column
from pvemu.inputs.timeseries.names import ALTERNATIVE, SUM, words
from pvemu.inputs.timeseries.roles import candidates
from pvemu.model.circuit import Floats

# An input that stays below this share of the strongest one's current has no string.
_UNUSED = 0.05
# Strings on one tracker have the same voltage, to within this share of it.
_SAME_VOLTAGE = 0.002


@dataclass(frozen=True, eq=False)
class Tracker:
    """One MPP tracker's voltage (V) and current (A), and their columns as --column takes them."""

    columns: dict[str, str]
    voltage: Floats
    current: Floats

    def __str__(self) -> str:
        return " with ".join(self.columns.values())


def assign_trackers(bench: Bench, log: Series) -> tuple[dict[str, Tracker], list[str]]:
    """Each channel's tracker, and notes on the choice. Named columns win over the log's order."""
    named = {name: _as_read(log, name) for name in bench.channels if _is_named(log, name)}
    notes = [one for name in named for one in log.warnings_for(named[name].columns, [name])]
    open_channels = [name for name in bench.channels if name not in named]
    if not open_channels:
        return named, notes
    found, doubts = _trackers_in(log)
    notes += doubts
    if not found:
        found = [_as_read(log, None)]
        notes += log.warnings_for(found[0].columns, open_channels)
    free = [one for one in found if not any(_share_voltage(one, two) for two in named.values())]
    if len(free) < len(open_channels):
        name = open_channels[len(free)]
        raise InputError(
            f"{log.path} has no tracker left for channel {name}: it has "
            f"{'; '.join(map(str, found))}. Name the channel's columns with --column "
            f"{name}.dc_voltage=NAME --column {name}.dc_current=NAME, or remove it from the bench."
        )
    chosen = dict(zip(open_channels, free, strict=False))
    if len(found) > 1:
        pairs = "; ".join(f"channel {name} replays {one}" for name, one in chosen.items())
        notes.append(f"{log.path} has {len(found)} trackers: {pairs}.")
    if left := free[len(open_channels) :]:
        notes[-1] += (
            f" No channel replays {'; '.join(map(str, left))}. Give the bench one "
            "[channels.NAME] for each tracker, or choose with --column dc_voltage=NAME "
            "--column dc_current=NAME."
        )
    return {name: (named | chosen)[name] for name in bench.channels}, notes


def _is_named(log: Series, channel: str) -> bool:
    choices = (log.choice(role, channel) for role in ("dc_voltage", "dc_current"))
    return any(one and not one.guessed for one in choices)


def _as_read(log: Series, channel: str | None) -> Tracker:
    """The voltage and current that the reader chose. A power can stand in for the current."""
    voltage = log.choice("dc_voltage", channel)
    if voltage is None:
        raise InputError(
            f"{log.lacking('dc_voltage')} --from-dc needs a DC input's voltage and current. "
            "Power or energy alone is not enough to separate the irradiance from the temperature."
        )
    columns = {"dc_voltage": voltage.name}
    if current := log.choice("dc_current", channel):
        return Tracker(columns | {"dc_current": current.name}, voltage.values, current.values)
    if power := log.choice("dc_power", channel):
        amperes = power.values / np.where(voltage.values < 1, np.inf, voltage.values)
        return Tracker(columns | {"dc_power": power.name}, voltage.values, amperes)
    raise log.lacking("dc_current", "dc_power")


def _trackers_in(log: Series) -> tuple[list[Tracker], list[str]]:
    """The inputs in use if there are several, with those that share a voltage added up."""
    inputs, notes = [], list[str]()
    for voltage, current in _column_pairs(log):
        # Another device's rows may be all that the column has.
        with suppress(InputError):
            names = {"dc_voltage": voltage.key, "dc_current": current.key, "dc_power": "none"}
            read = as_series(log, columns=names)
            inputs.append(_as_read(read, None))
            notes += read.warnings_for(names.keys() - {"dc_power"}, [""])[len(read.notes) :]
    tops = [np.nanpercentile(one.current, 99) for one in inputs]
    groups: list[list[Tracker]] = []
    for one, top in zip(inputs, tops, strict=True):
        if top > _UNUSED * max(tops):
            same = next((group for group in groups if _share_voltage(group[0], one)), None)
            groups.append([one]) if same is None else same.append(one)
    return [_added(group) for group in groups], notes


def _column_pairs(log: Series) -> list[tuple[Column, Column]]:
    """Voltages and currents whose names have the same number or letter, else in their order."""
    voltages, currents = (
        candidates(role, log.table.columns)[1] for role in ("dc_voltage", "dc_current")
    )
    if len(currents) < 2:
        return []
    if len(voltages) == 1:
        totals = [one for one in currents if re.search(r"\b(total|sum)\b", words(one.title))]
        pairs = [(voltages[0], one) for one in totals[:1] or currents]
    else:
        pairs = [(u, i) for u in voltages for i in currents if _label(u) and _label(u) == _label(i)]
        if not pairs and len(voltages) == len(currents):
            pairs = list(zip(voltages, currents, strict=True))
    return [pair for pair in pairs if np.any(log.table.parse(pair[1], [])[0] > 0.1)]


def _label(column: Column) -> list[str]:
    return re.findall(r"\d+|\b[b-h]\b|\ba\b", words(column.title)) + [str(column.repeat)] * bool(
        column.repeat
    )


def _share_voltage(one: Tracker, other: Tracker) -> bool:
    rows = (one.current > 0.2 * np.nanmax(one.current)) & np.isfinite(one.voltage + other.voltage)
    apart = np.abs(one.voltage - other.voltage)[rows]
    return bool(rows.any() and np.mean(apart <= _SAME_VOLTAGE * one.voltage[rows]) > 0.95)


def _added(strings: list[Tracker]) -> Tracker:
    if len(strings) == 1:
        return strings[0]
    name = SUM + ALTERNATIVE.join(one.columns["dc_current"] for one in strings)
    current = np.sum([one.current for one in strings], axis=0)
    return Tracker(strings[0].columns | {"dc_current": name}, strings[0].voltage, current)
