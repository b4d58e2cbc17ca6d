"""A power analyser of a known family. One query reads all quantities from the same interval."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pvemu.drivers.contract import Identity, LinkError, LinkSettings
from pvemu.drivers.meters.contract import MeterSettings, check_options, names_to_log
from pvemu.drivers.meters.families import Family, element_of
from pvemu.drivers.meters.scpi_meter import ScpiMeter

_DC = ("dc_power", "dc_voltage", "dc_current")
# These add up over the phases. The others are read on the first phase.
_SUMMED = ("ac_power", "apparent_power", "reactive_power")
_ITEM = re.compile(r"[A-Za-z][\w+-]*(?:\s*,\s*\w+)*")


class Analyser(ScpiMeter):
    """A quantity is one item or a sum such as "P,1 + P,2". One with a ? is a query of its own."""

    def __init__(self, family: Family, link: LinkSettings, settings: MeterSettings) -> None:
        options = dict(settings.options)
        check_options(settings, ("ac_element", "dc_element", "log", "error_query"))
        self._doubts = [
            f"The driver {settings.driver} has not been tried on hardware. "
            f"Unconfirmed: {family.unconfirmed}."
        ]
        wired = any(name.startswith(("ac_power", *_DC)) for name in settings.queries)
        if not (wired or options.keys() & {"ac_element", "dc_element"}):
            options |= _usual_wiring(family, settings.channels)
            self._doubts += [_assumption(options)] * (family.elements > 1)
        queries = _quantities(family, options, settings) | dict(settings.queries)
        self._terms = {
            name: _terms(name, query) for name, query in queries.items() if "?" not in query
        }
        self._items = list(dict.fromkeys(item for own in self._terms.values() for item in own))
        if family.by_element:
            self._items.sort(key=element_of)
        commands, self._query = family.script(self._items) if self._items else ([], "")
        # Ours may choose the language of the user's commands, but a reset would undo them.
        resets = [one for one in settings.commands if one.strip().upper() == "*RST"]
        others = [one for one in settings.commands if one not in resets]
        setup = [*resets, *commands, *others]
        super().__init__(link, queries, setup, family.error_queries, family.termination)
        self.check_with(options.get("error_query"))

    def open(self) -> Identity:
        identity = super().open()
        if not identity.simulated:
            self.caveats = tuple(dict.fromkeys((*self.caveats, *self._doubts)))
        return identity

    def read(self) -> dict[str, float]:
        values = dict(zip(self._items, self._values(), strict=True)) if self._items else {}
        return {
            name: sum(values[item] for item in self._terms[name])
            if name in self._terms
            else self.number(self.ask(query), query)
            for name, query in self.queries.items()
        }

    def _values(self) -> list[float]:
        advice = f"Check that it has each of the items {'; '.join(self._items)}."
        try:
            fields = re.split("[,;]", self.ask(self._query).rstrip(",;"))
        except LinkError as error:
            # An analyser does not answer a query that has an unknown item.
            raise LinkError(
                f"{error} {advice}" if error.waited else str(error), error.waited
            ) from None
        if len(fields) != len(self._items):
            self.close()
            raise LinkError(
                f"The analyser gave {len(fields)} values in place of {len(self._items)}. {advice}"
            )
        return [self.number(field, self._query) for field in fields]


def _terms(name: str, text: str) -> list[str]:
    terms = re.split(r"\s*\+\s*(?=[A-Za-z])", text.strip())
    if not all(map(_ITEM.fullmatch, terms)):
        raise ValueError(f"{name} = {text!r} is not an item of the analyser, or a sum of items.")
    return terms


def _usual_wiring(family: Family, channels: Sequence[str]) -> dict[str, Any]:
    """The DC inputs come first, and the AC side after them."""
    if family.ac_only or len(channels) >= family.elements:
        return {"ac_element": 1}
    dc = {name: place for place, name in enumerate(channels, 1)} if len(channels) > 1 else 1
    return {"dc_element": dc, "ac_element": max(len(channels), 1) + 1}


def _assumption(wiring: Mapping[str, Any]) -> str:
    dc = wiring.get("dc_element")
    inputs = dc if isinstance(dc, dict) else {"the DC input": dc} if dc else {}
    places = [f"{name} is on element {element}" for name, element in inputs.items()]
    places.append(f"the AC side is on element {wiring['ac_element']}")
    return (
        f"The bench file does not give its wiring, so pvemu assumes that {' and '.join(places)}. "
        "Set ac_element and dc_element."
    )


def _quantities(
    family: Family, options: Mapping[str, Any], settings: MeterSettings
) -> dict[str, str]:
    """The items of the AC power, of the DC side, and of what `log` names."""
    channels = settings.channels
    ac, dc = options.get("ac_element", []), options.get("dc_element", {})
    phases = [_element(family, "ac_element", one) for one in (ac if isinstance(ac, list) else [ac])]
    named = dc.items() if isinstance(dc, dict) else [("", dc)]
    inputs = {name: _element(family, "dc_element", one) for name, one in named}
    if channels and (unknown := inputs.keys() - {"", *channels}):
        raise ValueError(f"dc_element names {min(unknown)}, which is not a channel of this meter.")
    used = [*phases, *inputs.values()]
    if twice := [one for one in used if used.count(one) > 1]:
        raise ValueError(f"element {twice[0]} is given twice in ac_element and dc_element.")

    def total(name: str, elements: Sequence[str]) -> str:
        return " + ".join(family.items[name].format(one) for one in elements)

    found = {"ac_power": total("ac_power", phases)} if phases else {}
    if inputs and "" not in inputs and inputs.keys() >= {*channels}:
        found["dc_power"] = total("dc_power", list(inputs.values()))
    for channel, element in inputs.items():
        found |= {f"{name}_{channel}" if channel else name: total(name, [element]) for name in _DC}
    for name in names_to_log(options, family.items):
        if name in found or name in settings.queries:
            continue
        if name in _DC or not phases:
            raise ValueError(f"log has {name}, so give {'dc' if name in _DC else 'ac'}_element.")
        found[name] = total(name, phases if name in _SUMMED else phases[:1])
    return found


def _element(family: Family, key: str, value: object) -> str:
    text = str(value).upper()
    if text in (*map(str, range(1, family.elements + 1)), *family.groups):
        return text
    groups = f", or one of {', '.join(family.groups)}" if family.groups else ""
    raise ValueError(f"{key} = {value!r}: give a number from 1 to {family.elements}{groups}.")
