"""Programmable DC sources behind one contract. These names are what a new driver needs."""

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
    "Protection",
    "Ratings",
    "Reading",
    "ScpiSource",
    "Source",
    "SourceError",
    "SourceSettings",
    "driver_names",
    "open_source",
]
