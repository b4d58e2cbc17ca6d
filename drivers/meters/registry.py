"""Meter drivers by name: ours, and those of installed packages."""

import difflib
from functools import partial
from importlib.metadata import entry_points

from pvemu.drivers.contract import LinkSettings
from pvemu.drivers.meters.analyser import Analyser
from pvemu.drivers.meters.contract import Meter, MeterDriver, MeterSettings
from pvemu.drivers.meters.families import FAMILIES
from pvemu.drivers.meters.scpi_meter import ScpiMeter
from pvemu.drivers.meters.sunspec import SunSpecMeter
from pvemu.drivers.plug_ins import plug_in

ENTRY_POINT_GROUP = "pvemu.meters"

_OURS = {
    "scpi": MeterDriver(ScpiMeter.from_settings, simulator="scpi"),
    **{name: MeterDriver(partial(Analyser, one), simulator=name) for name, one in FAMILIES.items()},
    "sunspec": MeterDriver(SunSpecMeter, telemetry=True, simulator="sunspec"),
}


def meter_names() -> list[str]:
    """The names that `driver` takes in a bench file's `[meters.NAME]`."""
    return [*_OURS, *sorted(entry_points(group=ENTRY_POINT_GROUP).names)]


def new_meter(link: LinkSettings, settings: MeterSettings) -> Meter:
    """A meter, not yet open. Raises `ValueError` over a mistake in the settings."""
    return meter_driver(settings.driver).meter(link, settings)


def meter_driver(name: str) -> MeterDriver:
    """Raises `ValueError` if there is none of this name."""
    if name in _OURS:
        return _OURS[name]
    if driver := plug_in(ENTRY_POINT_GROUP, name, MeterDriver):
        return driver
    known = meter_names()
    near = [one for one in known if one.startswith(name.lower()[:3])]
    near = near or difflib.get_close_matches(name.lower(), known, n=1)
    advice = f"Did you mean {' or '.join(near)}?" if near else f"Known: {', '.join(known)}."
    raise ValueError(f"unknown meter driver {name}. {advice}")
