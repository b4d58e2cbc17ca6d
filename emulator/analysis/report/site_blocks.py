"""What reports say of a site: the episodes in its log, and what a calibration learnt there."""

from collections.abc import Mapping, Sequence

import numpy as np

from pvemu.analysis.episodes import Episode, costliest, totals
from pvemu.analysis.report import plots
from pvemu.analysis.report.blocks import Block, Facts, Notice, Picture, Table, Text, number
from pvemu.analysis.site_terms import learnt_facts, season_note
from pvemu.inputs.learnt_spec import LearntSpec

_MOST_EPISODES = 100
_EPISODES = (
    "An episode is a stretch in which the field gave clearly less than it does at other times in "
    "similar light. Its cause is inferred from the voltage, the temperature and the timing. To "
    "play one on the bench, add its options to pvemu run."
)


def episode_blocks(episodes: Sequence[Episode], *, several: bool) -> list[Block]:
    """The totals by kind, and the episodes. With `several` channels, each names its own."""
    if not episodes:
        return [Text("No tracker fault, snow, soiling, shade, clipping or outage was found.")]
    sums = [(title, str(count), number(lost, 0)) for title, count, lost in totals(episodes)]
    shown = costliest(episodes, _MOST_EPISODES)
    rows = [
        (
            one.title + (f" ({one.channel})" if several else ""),
            *(one.period, one.detail, one.replay, number(one.lost_wh, 0)),
        )
        for one in shown
    ]
    caption = "In order of time"
    if len(shown) < len(episodes):
        caption = f"The {len(shown)} that lost most, of {len(episodes)}. --json lists them all."
    return [
        Text(_EPISODES),
        Table(("Kind", "Episodes", "Lost, Wh"), sums, "By kind"),
        Table(("Kind", "When", "Evidence", "Replay with", "Lost, Wh"), rows, caption, 4),
    ]


def learnt_blocks(channels: Mapping[str, LearntSpec], *, several: bool) -> list[Block]:
    """Each channel's learnt terms, and the season for which they hold."""
    blocks: list[Block] = [
        Notice(one) for one in dict.fromkeys(map(season_note, channels.values()))
    ]
    for name, learnt in channels.items():
        title = "Factors on the sensor's irradiance" + (f", channel {name}" if several else "")
        blocks.append(Facts(title, learnt_facts(learnt)))
        if learnt.sun_map:
            blocks.append(_sun_map(learnt))
    return blocks


def _sun_map(learnt: LearntSpec) -> Picture:
    hours = 12 + np.array(learnt.hour_angles) / 15
    rows = list(zip(learnt.declinations, learnt.sun_map, strict=True))
    with plots.canvas() as axes:
        axes[0].axhline(1, color=plots.GREY)
        for declination, factors in [one for one in rows if set(one[1]) != {1}] or rows:
            axes[0].plot(hours, factors, label=f"{declination:g}°")
        axes[0].set(xlabel="Solar time (h)", ylabel="Factor in sunshine")
        plots.legend(axes[0])
        return plots.picture(
            axes,
            "The sun map, with one line for each declination of the sun. It returns to 1 where "
            "the log had no sunshine.",
        )
