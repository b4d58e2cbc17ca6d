"""Falling silent on purpose, to see whether a source's watchdog switches its output off."""

import threading

from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.instrument import Instrument
from pvemu.engine.worker.journal import Journal
from pvemu.errors import InputError
from pvemu.record.verify_steps import KIND, WatchdogStep, text_of

# The limits are not watched in the silence, so it is short. Some sources close a socket after 5 s.
_WATCHDOG, _SILENCE = 2.0, 4.0


def try_watchdog(
    instrument: Instrument, channel: RunningChannel, journal: Journal, stop: threading.Event
) -> None:
    """The output is off afterwards. If that cannot be confirmed here, the run ends."""
    if journal.writer.programme.kind != "manual" or not channel.setup.watchdog:
        raise InputError(
            "The watchdog can be tested only under manual control, on a source that has one."
        )
    if [one for one in instrument.channels if one.is_on] != [channel]:
        raise InputError("To try the watchdog, only this output of its instrument may be on.")
    source, clock, before = channel.source, journal.clock, channel.look()
    try:
        source.set_watchdog(_WATCHDOG)
        if not clock.wait_until(clock.now() + _SILENCE, stop):
            return
        after = source.read()
        reports_off = bool(after.trips) or not after.output_on
        # Another trip proves nothing about the watchdog, and ends the run at the next reading.
        if not after.trips or any("watchdog" in one for one in after.trips):
            currents = before.current, after.current
            step = WatchdogStep(channel.name, _WATCHDOG, _SILENCE, *currents, reports_off)
            journal.event(KIND, text_of(step), channel.name)
    finally:
        channel.switch(False, stop)
    for one in instrument.channels:
        if one.source.read().trips == ("watchdog",):
            one.source.clear_trips()
        one.source.set_watchdog(one.setup.watchdog)
    instrument.skip_missed_samples()
    channel.look()
