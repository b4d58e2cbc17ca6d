"""A bench file's `[meters.NAME]`: a power analyser, or the inverter's own telemetry."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pvemu.drivers.contract import LinkSettings
from pvemu.drivers.meters.contract import UNITS, MeterSettings
from pvemu.drivers.meters.registry import new_meter
from pvemu.errors import InputError
from pvemu.inputs.bench_tables import LinkSpec
from pvemu.inputs.sections import NonNegative, Positive

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,47}")
_TAKEN = ("time", "bench_time", "profile_time", "interval", "segment")
_DRIVER_KEYS = ("ac_element", "dc_element", "log", "unit_id", "trackers")


class MeterSpec(LinkSpec):
    """Each quantity is given in the instrument's own words: a query, an item or a point."""

    driver: str = "scpi"
    ac_power: str | None = None
    dc_power: str | None = None
    dc_voltage: str | None = None
    dc_current: str | None = None
    ac_voltage: str | None = None
    ac_current: str | None = None
    apparent_power: str | None = None
    reactive_power: str | None = None
    power_factor: str | None = None
    frequency: str | None = None
    quantities: dict[str, str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    setup: tuple[str, ...] = ()
    channel: str | None = None
    sample_rate: Annotated[Positive, Field(le=100)] = 1.0
    accuracy_pct: NonNegative | None = None
    # The driver checks these, and gets them together with `options`.
    ac_element: Any = None
    dc_element: Any = None
    log: Any = None
    unit_id: Any = None
    trackers: Any = None
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)

    @property
    def queries(self) -> dict[str, str]:
        """The quantities that the file spells out. A driver may add its own."""
        own = {name: query for name in UNITS if (query := getattr(self, name, None))}
        return own | self.quantities

    def settings(self, channels: Iterable[str] = ()) -> MeterSettings:
        """What the driver takes, on a bench with these channels."""
        keys = {key: value for key in _DRIVER_KEYS if (value := getattr(self, key)) is not None}
        covered = (self.channel,) if self.channel else tuple(channels)
        return MeterSettings(self.driver, self.queries, self.setup, self.options | keys, covered)

    def logged(self, channels: Iterable[str] = ()) -> dict[str, str]:
        """All the quantities that are known before the meter is connected, with their queries."""
        return dict(new_meter(LinkSettings(self.resource), self.settings(channels)).queries)

    @model_validator(mode="after")
    def _suits_its_driver(self) -> Self:
        for name, query in self.queries.items():
            key = "quantities" if name in self.quantities else name
            if not _NAME.fullmatch(name) or name in _TAKEN:
                raise InputError(
                    f"{name!r} cannot name a quantity. Start with a letter, use only letters, "
                    f"digits, - and _, and avoid {', '.join(_TAKEN)}.",
                    key,
                )
            is_query = "?" in query or self.driver != "scpi"
            if not (is_query and query.isascii() and query.isprintable()):
                raise InputError(f"{query!r} is not one SCPI query on one line.", key)
        for command in self.setup:
            if not command.isascii():
                raise InputError(f"{command!r} has a character that SCPI does not have.", "setup")
        logged = self.logged()
        for name, unit in self.units.items():
            if name not in logged:
                raise InputError(f"{name} is not a quantity of this meter.", "units")
            if UNITS.get(name, unit) != unit or not unit.isprintable():
                raise InputError(f"{name} cannot be logged in {unit!r}.", "units")
        return self
