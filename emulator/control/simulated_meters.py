"""The simulated meter that stands in for one of a bench's, wired as the real one is."""

import re
from collections.abc import Sequence
from typing import Any

from pvemu.drivers.meters.registry import meter_driver
from pvemu.errors import InputError
from pvemu.inputs.meter_spec import MeterSpec

# The element in an item such as "P,2", "P,SIGMA" or "P2".
_ELEMENT = re.compile(r"[A-Za-z]+\s*,?\s*(\d+|(?<=[, ])\w+)")


def meter_plan(name: str, meter: MeterSpec, channels: Sequence[str]) -> dict[str, Any]:
    """Arguments of `Simulator.add_meter`, for a meter that watches these channels in this order."""
    driver = meter_driver(meter.driver).simulator
    if driver is None:
        raise InputError(
            f"No simulator stands in for the meter driver {meter.driver}.", f"meters.{name}.driver"
        )
    logged = meter.logged(channels)
    items = {key: text for key, text in logged.items() if "?" not in text}
    dc: dict[str, Sequence[int]] = {}
    for key, text in items.items():
        if key.startswith(("dc_power", "dc_voltage", "dc_current")):
            channel, elements = "_".join(key.split("_")[2:]), _elements(text)
            if channel in channels:
                dc[elements[0]] = [channels.index(channel)]
            elif len(elements) == 1:
                dc.setdefault(elements[0], list(range(len(channels))))
            else:
                for place, element in enumerate(elements):
                    dc.setdefault(element, [place % len(channels)])
    queries = {text: key for key, text in logged.items() if key not in items}
    return {
        "driver": driver,
        "aliases": dict.fromkeys(meter.setup, "") | queries,
        "dc": dc,
        "phases": len(_elements(items.get("ac_power", ""))),
        "items": list(meter.quantities.values()),
    }


def _elements(text: str) -> list[str]:
    """The element of each item in a sum."""
    matches = (_ELEMENT.match(item.strip()) for item in text.split("+"))
    return [match[1].upper() if match else "1" for match in matches]
