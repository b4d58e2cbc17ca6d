"""Faults to rehearse with, written KIND@SECONDS or KIND@SECONDS+DURATION.

The seconds count from the first time that an output of the instrument goes on. At 0 seconds,
the kinds in `FROM_THE_START` are in force before that.
"""

import re
from dataclasses import dataclass

# Each kind, its default duration in seconds, and what it does.
KINDS = {
    "silent": (5.0, "messages are lost and nothing answers"),
    "mute": (5.0, "messages are carried out, but every reply is lost"),
    "down": (5.0, "every connection is closed"),
    "stall": (5.0, "connections are accepted, but never read again"),
    "late": (3.0, "one reply comes this many real seconds late"),
    "cut": (3.0, "one reply stops halfway, and its rest comes this many real seconds late"),
    "drop": (0.0, "one message is carried out, but its reply is lost"),
    "garble": (0.0, "one reply is noise"),
    "reset": (0.0, "the connection is closed once"),
    "reject": (1.0, "this many curves are refused"),
    "trip": (0.0, "the over-temperature protection trips"),
    "off": (0.0, "someone switches the output off"),
    "surge": (0.0, "the output runs away to its full ratings"),
    "stuck": (0.0, "the output no longer switches off"),
    "reboot": (0.0, "the instrument restarts with its default settings"),
    "impostor": (0.0, "an instrument with another serial number answers from now on"),
    "spike": (0.0, "one reading is ten times the rating"),
    "overrange": (0.0, "one reading is 9.91E37"),
    "frozen": (10.0, "the source repeats its last readings"),
    "meter-frozen": (10.0, "the meters on this instrument's outputs repeat their last readings"),
    "meter-silent": (10.0, "the meters on this instrument's outputs do not answer"),
    "contactor": (2.0, "the outputs switch this many seconds after each command"),
    "single": (3.0, "one connection at a time, and the port is free this long after a close"),
    "dropout": (5.0, "the inverter stops"),
    "live": (0.0, "after an off command the outputs report off, but go on delivering"),
    "status": (4096.0, "the status bit of this value is set, and the output is dead"),
    "charged": (400.0, "this many volts stand on the terminals while an output is off"),
}
FROM_THE_START = ("contactor", "single", "charged")
_FORM = re.compile(r"([a-z-]+)@(\d+\.?\d*)(?:(?:\+|(?=-))(-?\d+\.?\d*))?")


@dataclass(frozen=True)
class Fault:
    kind: str
    time: float
    duration: float


def parse_fault(text: str) -> Fault:
    """Raises `ValueError`."""
    match = _FORM.fullmatch(text.replace(" ", ""))
    if not match or match[1] not in KINDS:
        raise ValueError(
            f"the fault {text!r} is not KIND@SECONDS or KIND@SECONDS+DURATION, with one of these "
            f"kinds: {', '.join(KINDS)}."
        )
    fault = Fault(match[1], float(match[2]), float(match[3] or KINDS[match[1]][0]))
    if fault.duration < 0 and fault.kind != "charged":
        raise ValueError(f"the fault {text!r} has a negative duration.")
    if fault.kind == "status" and fault.duration not in [2**bit for bit in range(16)]:
        raise ValueError(f"the fault {text!r} needs the value of one bit: 1, 2, 4 and so on.")
    return fault
