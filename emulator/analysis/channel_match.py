"""One channel of a run, averaged over the rows of a field log."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from pvemu.analysis.filters import ELECTRICAL, FieldRows, Screening, screen
from pvemu.analysis.intervals import Averager, Intervals, Mask, touching
from pvemu.analysis.replay import Replay
from pvemu.analysis.row_faults import Evidence, Faults, Usual, find_faults
from pvemu.analysis.scores import Pairs
from pvemu.analysis.string_size import size_warnings
from pvemu.analysis.waterfall import Operation, Waterfall, field_waterfall
from pvemu.model.circuit import Floats
from pvemu.model.generator import array_of
from pvemu.programmes.curves import model_tables
from pvemu.programmes.programme import Programme, Track

_CURVES_AT_ONCE = 5000


@dataclass(frozen=True, eq=False)
class ChannelMatch:
    """Per row of the log: the run's means, the log's values and what the filters made of them."""

    replay: Replay
    means: Mapping[str, Floats]
    pairs: Pairs
    screening: Screening
    waterfalls: dict[str, Waterfall]
    evidence: Evidence
    faults: Faults

    @property
    def irradiance(self) -> Floats:
        return self.means["irradiance"]

    def size_warnings(self, channel: str) -> list[str]:
        array = array_of(self.replay.track.scenes[0].generator)
        sound = self.pairs.rows & self.faults.sound
        return size_warnings(array, self.evidence, sound, channel) if array else []


def match_channel(
    programme: Programme,
    replay: Replay,
    rows: Intervals,
    seconds: Floats,
    logged: Mapping[str, Floats],
    min_irradiance: float,
    keep: Collection[str],
    *,
    usual: Usual | None = None,
    is_learnt: bool = False,
    limited: Mask | bool = False,
) -> ChannelMatch:
    """Average the run over the log's rows, filter those, and explain the energy of both.

    If the run's light `is_learnt`, the rows are judged by the log's own sensor where it has one.
    Learnt shade then neither drops rows as night nor hides its own episodes.
    """
    means = {name: Averager(replay.spans, one).over(rows) for name, one in replay.values.items()}
    in_profile = rows.shifted(-programme.origin.start)
    lacking = touching(in_profile, programme.gaps) | ~np.isfinite(list(means.values())).all(axis=0)
    light, available = means["irradiance"], means["p_mp"]
    if is_learnt and "irradiance" in logged:
        light = np.where(np.isnan(logged["irradiance"]), light, logged["irradiance"])
        available = available * light / np.maximum(means["irradiance"], 1e-3)
    judged = FieldRows(seconds, light, available, logged, lacking, limited)
    found = screen(judged, min_irradiance, keep)
    field = {role: logged[role] for role in ELECTRICAL if role in logged}
    whole = ~(found.found["gaps"] | found.took["stuck"])
    # Both waterfalls cover the same time, the weak light included.
    filled = rows.filled()
    row_of = np.minimum(
        np.searchsorted(filled.end, replay.spans.middle, side="right"), len(rows) - 1
    )
    inside = (replay.spans.middle >= filled.start[row_of]) & (
        replay.spans.middle < filled.end[row_of]
    )
    waterfalls = {"bench": replay.waterfall(whole[row_of] & inside)}
    if "dc_power" in field and whole.any():
        own = {name: values[whole] for name, values in means.items()}
        voltage = field.get("dc_voltage", np.full(len(rows), np.nan))[whole]
        operation = Operation(
            *(seconds[whole], own["p_mp"], own["v_mp"], field["dc_power"][whole], voltage),
            found.found["clipping"][whole],
        )
        share = _share_on_curve(replay.track, in_profile.middle[whole], own, voltage)
        waterfalls["field"] = field_waterfall(operation, replay.inverter, share)
    evidence = Evidence(
        *(rows, seconds, light, means["cell_temperature"], means["v_mp"], available),
        *(field, found, replay.inverter, programme.weather.step_s, usual or Usual()),
        learnt=np.maximum(means["irradiance"], 1.0) / np.maximum(light, 1.0),
    )
    pairs = Pairs(means, field, found.kept)
    return ChannelMatch(replay, means, pairs, found, waterfalls, evidence, find_faults(evidence))


def _share_on_curve(
    track: Track, times: Floats, means: Mapping[str, Floats], voltage: Floats
) -> Floats:
    """The share of its maximum power that the model's curve gives at each logged voltage."""
    share = np.full(len(times), np.nan)
    lit = np.flatnonzero((means["p_mp"] > 0) & np.isfinite(voltage))
    for first in range(0, len(lit), _CURVES_AT_ONCE):
        rows = lit[first : first + _CURVES_AT_ONCE]
        weather = means["irradiance"][rows], means["cell_temperature"][rows]
        tables = model_tables(track, times[rows], *weather, 128)
        current = list(map(np.interp, voltage[rows], tables.voltage, tables.current))
        p_mp = tables.key_points().p_mp
        share[rows] = voltage[rows] * current / np.where(p_mp > 0, p_mp, np.nan)
    return np.clip(share, 0.0, 1.0)
