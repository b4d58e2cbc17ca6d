"""A simulator that runs by itself, for any client."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.errors import InputError
from pvemu.outputs import check_output
from pvemu.sim_backend import Simulator
from pvemu.sim_backend.plan import add_planned_source

if TYPE_CHECKING:
    from pvemu.inputs.bench import Bench


@contextmanager
def standalone_simulator(
    driver: str,
    bench: "Bench | None",
    model: str | None,
    faults: list[str],
    meter: bool,
    log: Path | None,
    record: Path | None,
    where: dict[str, Any],
    realistic: bool = False,
) -> Iterator[list[str]]:
    """Yield the source's resource, and with `meter` those of the meters."""
    for path in filter(None, (log, record)):
        check_output(path, True, [bench.path if bench else None], followed=True)
    plan: dict[str, Any] = {"driver": driver, "inverters": [], "effects": [{}], "faults": []}
    if bench:
        plan = _from_bench(driver, bench)
    planned = plan.pop("meters", None) or [{}]
    plan["model"] = model or plan.get("model")
    plan["faults"] += faults
    if realistic:
        plan["effects"] = [each | {"realistic": True} for each in plan["effects"]]
    with ExitStack() as stack:
        try:
            simulator = stack.enter_context(Simulator(log, record))
            source = add_planned_source(simulator, plan, **where)
            meters = [simulator.add_meter([(source, 1)], **one) for one in planned if meter]
        except ValueError as error:
            raise InputError(f"{str(error)[0].upper()}{str(error)[1:]}") from None
        yield [source, *meters]


def _from_bench(driver: str, bench: "Bench") -> dict[str, Any]:
    """The first channel on each output gives that output's inverter."""
    from pvemu.control.simulated_meters import meter_plan
    from pvemu.control.simulation import source_plan

    channels = list(bench.channels.values())
    channels = [one for one in channels if one.source.driver == driver] or channels[:1]
    on_outputs = list({one.source.output: one for one in reversed(channels)}.values())
    sys.path.insert(0, str(channels[0].folder))
    delay: dict[str, Any] = {"delay": channels[0].simulator.meter_delay}
    plans = [meter_plan(name, one, [*bench.channels]) | delay for name, one in bench.meters.items()]
    # They all watch the first output, and one analyser answers all the plain queries.
    plain = [one for one in plans if one["driver"] == "scpi"]
    aliases = {query: name for one in plain for query, name in one["aliases"].items()}
    meters = [delay | {"aliases": aliases}] * bool(plain or not plans) + [
        one | {"dc": dict.fromkeys(one["dc"], (0,))} for one in plans if one not in plain
    ]
    return source_plan(driver, on_outputs, None) | {"meters": meters}
