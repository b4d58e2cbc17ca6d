"""Printing what happened in the field."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pvemu.cli import console

if TYPE_CHECKING:
    from pvemu.analysis.episodes import Episode

_MOST = 8


def show_episodes(episodes: Sequence["Episode"], *, several: bool) -> None:
    """Print the totals by kind, and the episodes that lost most with the options to replay them."""
    from pvemu.analysis.episodes import costliest, totals
    from pvemu.analysis.report.blocks import number

    if not episodes:
        console.say("\nNo tracker fault, snow, soiling, shade, clipping or outage was found.")
        return
    console.say("")
    sums = [(title, str(count), number(lost, 0)) for title, count, lost in totals(episodes)]
    console.table(("In the field", "Episodes", "Lost, Wh"), sums)
    shown = costliest(episodes, _MOST)
    if len(shown) < len(episodes):
        console.say(f"\nThese {len(shown)} lost most. --report and --json list more.")
    for one in shown:
        channel = f" on {one.channel}" if several else ""
        lost = f": {one.lost_wh:.0f} Wh lost" if one.lost_wh >= 0 else ""
        console.say(f"\n{one.title}{channel}, {one.period}{lost}\n  {one.detail}")
        console.say(f"  Replay with {one.replay}")
