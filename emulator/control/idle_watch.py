"""Reading a bench's outputs between runs."""

from dataclasses import replace

from pvemu.control.off import switch_outputs_off
from pvemu.control.rig import Rig
from pvemu.control.state import Snapshot, State
from pvemu.engine.latch import is_being_switched_off
from pvemu.engine.messages import ChannelState
from pvemu.inputs.bench import Bench


def still_serves(rig: Rig, bench: Bench, before: Snapshot) -> bool:
    """An instrument that may be live stays in view, even if the bench now names another."""
    if rig.simulator and rig.simulator.crashed:
        return False
    return rig.bench.same_sources(bench) or bool(before.may_be_live and before.identities)


def look(rig: Rig, before: Snapshot) -> tuple[float, Snapshot] | None:
    """When the outputs were read, and what they showed. None while `pvemu off` needs the links.

    A switch-off that is still unconfirmed is tried again first. Raises `InputError` or
    `SwitchOffError`.
    """
    if is_being_switched_off(rig.addresses.values()):
        rig.hang_up()
        return None
    if before.alarm:
        # Reading would feed the watchdog, which is all that is left to switch off.
        rig.hang_up()
        switch_outputs_off(rig.addresses, latch=False, patience=0.0)
    read_at, readings = rig.observe()
    sources = rig.connections.sources.items() if rig.connections else ()
    return read_at, replace(
        before,
        state=State.IDLE,
        alarm="",
        trouble="",
        channels={name: ChannelState(one, 0.0) for name, one in readings.items()},
        identities={name: one.identity for name, one in sources},
        ratings={name: one.ratings for name, one in sources},
    )
