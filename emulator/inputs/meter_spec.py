"""A bench file's `[meters.NAME]`: a power analyser, or the inverter's own telemetry."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pvemu.drivers.contract import LinkSettings
from pvemu.drivers.meters.contract import UNITS, MeterSettings, unit_of
from pvemu.drivers.meters.registry import meter_driver, new_meter
from pvemu.errors import InputError, suggestion
from pvemu.inputs.bench_tables import LinkSpec
from pvemu.inputs.sections import NonNegative, Positive

READBACK, COUNTER = "readback", "counter"
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,47}")
_TAKEN = ("time", "bench_time", "profile_time", "interval", "segment")
_DRIVER_KEYS = ("ac_element", "dc_element", "log", "unit_id", "trackers")


class MeterSpec(LinkSpec):
    """Each quantity is given in the instrument's own words: a query, an item or a point."""

    driver: str = "scpi"
    """An [analyser's driver](meters.md#power-analysers), `"scpi"` for any other analyser, or
    `"sunspec"` for the inverter's own values."""
    ac_power: str | None = None
    """The instrument's query, item or SunSpec point for the AC power in W, such as
    `"MEAS:POW:AC?"`. It replaces the driver's own."""
    dc_power: str | None = None
    """As `ac_power`, in W."""
    dc_voltage: str | None = None
    """As `ac_power`, in V."""
    dc_current: str | None = None
    """As `ac_power`, in A."""
    ac_voltage: str | None = None
    """As `ac_power`, in V."""
    ac_current: str | None = None
    """As `ac_power`, in A."""
    apparent_power: str | None = None
    """As `ac_power`, in VA."""
    reactive_power: str | None = None
    """As `ac_power`, in var."""
    power_factor: str | None = None
    """As `ac_power`, without a unit."""
    frequency: str | None = None
    """As `ac_power`, in Hz."""
    quantities: dict[str, str] = Field(default_factory=dict)
    """Any other quantity: a name of your own, with its query, item or point, as in `{ thd =
    "ITHD,2" }`."""
    units: dict[str, str] = Field(default_factory=dict)
    """The units of `quantities`, as in `{ thd = "%" }`."""
    setup: tuple[str, ...] = ()
    """Commands that are sent on every connection."""
    channel: str | None = None
    """The one channel that it measures. By default it measures the whole bench."""
    sample_rate: Annotated[Positive, Field(le=100)] = 1.0
    """Readings a second."""
    accuracy_pct: NonNegative | None = None
    """The accuracy of the power reading, in %. The report quotes it."""
    # The driver checks these, and gets them together with `options`.
    ac_element: Any = None
    """The analyser's element on the AC side, a list of elements that are summed, or a group such as
    `"SIGMA"`."""
    dc_element: Any = None
    """The analyser's element on the DC side. With several channels, write `{ east = 1, west = 2 }`.
    """
    log: Any = None
    """A list of further quantities that the driver knows: `frequency`, `power_factor`,
    `ac_voltage`, `ac_current`, `apparent_power`, `reactive_power`, and with SunSpec also
    `ac_energy`."""
    unit_id: Any = None
    """For SunSpec: the Modbus unit. By default 1. SMA uses 126."""
    trackers: Any = None
    """For SunSpec: how many trackers get columns if the inverter is silent at the start. By default
    two, or one for each channel."""
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """Further settings of the driver, such as `error_query`."""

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

    def check(self, channels: Iterable[str], origin: str, place: str) -> None:
        """Raise `InputError` unless the driver takes these keys. `place` is the table's name."""
        try:
            logged = self.logged(channels)
        except ValueError as error:
            raise InputError(f"{origin}: {place}: {error}", place) from None
        for name, unit in self.units.items():
            field = f"{place}.units"
            if name not in logged:
                raise InputError(f"{origin}: {field}: {name} is not logged by this meter.", field)
            if (unit_of(name) or unit) != unit or not unit.isprintable():
                raise InputError(f"{origin}: {field}: {name} cannot be in {unit!r}.", field)

    @model_validator(mode="after")
    def _is_plain_text(self) -> Self:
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
        return self


def check_energy_from(
    name: str, channel: str, channels: Sequence[str], meters: Mapping[str, MeterSpec], origin: str
) -> None:
    """Raise `InputError` unless the instrument `name` can give this channel's DC energy."""
    if name in (READBACK, COUNTER):
        return
    if name not in meters:
        problem = f"there is no meter {name}. {suggestion(name, [READBACK, COUNTER, *meters])}"
    elif meter_driver(meters[name].driver).telemetry:
        problem = "the inverter's own readings are not accurate enough for an efficiency."
    else:
        logged, covered = meters[name].logged(channels), meters[name].settings(channels).channels
        if f"dc_power_{channel}" in logged or ("dc_power" in logged and covered == (channel,)):
            return
        problem = (
            f"the meter {name} does not read the DC power of channel {channel} alone. Give it "
            f"dc_element or dc_power, and on a bench with several channels name the channel."
        )
    raise InputError(f"{origin}: source.energy_from: {problem}", "source.energy_from")
