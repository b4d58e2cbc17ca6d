"""Drivers by name: ours, those of installed packages, and dialect files."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path

from pvemu.drivers.chroma import CHROMA_62000H, CHROMA_TABLES, ChromaSource
from pvemu.drivers.contract import LinkSettings, Source, SourceSettings
from pvemu.drivers.delta import DELTA_SM15K
from pvemu.drivers.dialect import Dialect, load_dialect
from pvemu.drivers.ea import EA_PSI, EaSource
from pvemu.drivers.four_point import FourPointSource
from pvemu.drivers.keysight_e43xx import E4350, E4360, E43xxSource
from pvemu.drivers.keysight_mp4300 import MP4300, MP4300_TABLES
from pvemu.drivers.keysight_sas import N8900APV, PV8900, RP7900, SasTableSource
from pvemu.drivers.link import Link
from pvemu.drivers.named_tables import NamedTableSource
from pvemu.drivers.plug_ins import plug_in
from pvemu.drivers.stepwise import StepwiseSource
from pvemu.drivers.supply import SCPI_SUPPLY, Supply
from pvemu.drivers.terrasas import TERRASAS, TerraSasSource

ENTRY_POINT_GROUP = "pvemu.drivers"
_DIALECTS = Path(__file__).parent / "dialects"


@dataclass(frozen=True)
class Driver:
    """A dialect, and what makes a source that speaks it. An entry point names one of these."""

    dialect: Dialect
    source: Callable[[Link, SourceSettings, Dialect], Source]
    # The driver that the option tables = true chooses instead.
    with_tables: "Driver | None" = None


_OURS = {
    driver.dialect.name: driver
    for driver in (
        Driver(PV8900, SasTableSource),
        Driver(RP7900, SasTableSource),
        Driver(E4360, E43xxSource),
        Driver(E4350, E43xxSource),
        Driver(N8900APV, FourPointSource),
        Driver(MP4300, FourPointSource, Driver(MP4300_TABLES, NamedTableSource)),
        Driver(CHROMA_62000H, ChromaSource, Driver(CHROMA_TABLES, ChromaSource)),
        Driver(DELTA_SM15K, StepwiseSource),
        Driver(EA_PSI, EaSource),
        Driver(TERRASAS, TerraSasSource),
        Driver(SCPI_SUPPLY, Supply),
    )
}


def driver_names() -> list[str]:
    """The names that `driver` in a bench file takes, beside the path of a dialect file."""
    files = sorted(path.stem for path in _DIALECTS.glob("*.toml"))
    return [*_OURS, *files, *sorted(entry_points(group=ENTRY_POINT_GROUP).names)]


def check_settings(settings: SourceSettings) -> Driver:
    """The driver with the settings' options in its dialect. Raises `ValueError` over a mistake."""
    driver = _find(settings.driver)
    if settings.options.get("tables") is True:
        if driver.with_tables is None:
            raise ValueError(f"tables is not an option of {driver.dialect.name}.")
        driver = driver.with_tables
    dialect = driver.dialect.with_options(settings.options)
    if settings.output > dialect.outputs:
        raise ValueError(f"output is {settings.output}, but {dialect.name} has {dialect.outputs}.")
    if dialect.resolution and not dialect.set_resolution:
        raise ValueError(f"{dialect.name} has no command for a resolution. Give set_resolution.")
    if dialect.bandwidth and not dialect.set_bandwidth and "bandwidth" in settings.options:
        raise ValueError(f"{dialect.name} has no command for a bandwidth. Give set_bandwidth.")
    if dialect.watchdog and not dialect.set_watchdog:
        raise ValueError(f"{dialect.name} has no command for a watchdog. Give set_watchdog.")
    return replace(driver, dialect=dialect)


def new_link(link: LinkSettings, settings: SourceSettings) -> Link:
    """A link, not yet open, with the driver's terminators and baud rate."""
    dialect = check_settings(settings).dialect
    made = Link(link, (dialect.write_termination, dialect.read_termination), dialect.baud_rate)
    made.pause = dialect.pause
    return made


def open_source(link: Link, settings: SourceSettings) -> Source:
    """One output of the instrument on `link`, which is opened if it never was."""
    driver = check_settings(settings)
    return driver.source(link, settings, driver.dialect)


def _find(name: str) -> Driver:
    if name in _OURS:
        return _OURS[name]
    if name.endswith(".toml") or name in (path.stem for path in _DIALECTS.glob("*.toml")):
        dialect = load_dialect(Path(name) if name.endswith(".toml") else _DIALECTS / f"{name}.toml")
        return Driver(dialect, Supply if dialect.rules.mode == "follow" else FourPointSource)
    if driver := plug_in(ENTRY_POINT_GROUP, name, Driver):
        return driver
    known = driver_names()
    near = difflib.get_close_matches(name.lower(), known, n=1)
    advice = f"Did you mean {near[0]}?" if near else f"Known: {', '.join(known)}."
    raise ValueError(f"unknown driver {name}. {advice}")
