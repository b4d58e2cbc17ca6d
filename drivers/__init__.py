"""Programmable DC sources and meters, each behind one contract.

These names are what a new driver needs.
"""

from pvemu.drivers.contract import (
    CurveRejectedError,
    Identity,
    LinkError,
    LinkSettings,
    Protection,
    Reading,
    Source,
    SourceError,
    SourceSettings,
)
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.link import Link
from pvemu.drivers.meters.contract import Meter, MeterDriver, MeterSettings
from pvemu.drivers.meters.registry import meter_names, new_meter
from pvemu.drivers.registry import Driver, driver_names, open_source
from pvemu.drivers.rules import CurveRules, Ratings
from pvemu.drivers.scpi_source import ScpiSource

__all__ = [
    "CurveRejectedError",
    "CurveRules",
    "Dialect",
    "Driver",
    "Identity",
    "Link",
    "LinkError",
    "LinkSettings",
    "Meter",
    "MeterDriver",
    "MeterSettings",
    "Protection",
    "Ratings",
    "Reading",
    "ScpiSource",
    "Source",
    "SourceError",
    "SourceSettings",
    "driver_names",
    "meter_names",
    "new_meter",
    "open_source",
]
