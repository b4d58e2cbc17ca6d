"""The steps of a verification, as its run file keeps them: one event each, in JSON."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass

from pvemu.record.writer import Event

KIND = "verify"


@dataclass(frozen=True)
class CurveStep:
    """A curve from `start` to `end` in bench time, with the seconds of a swap and a reading.

    `aim` is "ladder", "wait", "swap" or a part of the curve. `stopped` says why no step followed.
    """

    channel: str
    aim: str
    start: float
    end: float
    p_mp: float
    v_oc: float
    i_sc: float
    swap_s: float
    read_s: float
    stopped: str = ""


@dataclass(frozen=True)
class WatchdogStep:
    """The watchdog was set to `seconds`, and nothing was sent for `silence`. Currents are in A."""

    channel: str
    seconds: float
    silence: float
    current_before: float
    current_after: float
    reports_off: bool


Step = CurveStep | WatchdogStep


def text_of(step: Step) -> str:
    return json.dumps(asdict(step))


def steps_of(events: Iterable[Event]) -> list[Step]:
    found = [json.loads(one.text) for one in events if one.kind == KIND]
    return [CurveStep(**one) if "aim" in one else WatchdogStep(**one) for one in found]
