"""The tables of a bench file and their keys."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pvemu.errors import InputError
from pvemu.inputs.learnt_spec import LearntSpec
from pvemu.inputs.sections import Count, NonNegative, Number, Positive, Section

# A serial number or firmware version is text even when it is typed as a whole number.
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
SIMULATED = "sim"


def resource_name(text: str) -> str:
    """A resource as typed, without stray spaces, and with "sim" in any case."""
    return SIMULATED if text.strip().lower() == SIMULATED else text.strip()


class ArraySpec(Section):
    """`[array]`: how the modules are wired and mounted, and their calibrated losses."""

    modules_per_string: Count = 1
    strings: Count = 1
    blocking_diode_drop: NonNegative = 0.0
    cable_resistance: NonNegative = 0.0
    substrings: Count = 3
    bypass_diode_drop: NonNegative = 0.5
    current_factor: Annotated[Positive, Field(le=2)] = 1.0
    temperature_offset: Annotated[Number, Field(ge=-50, le=50)] = 0.0
    tilt: Annotated[NonNegative, Field(le=90)] | None = None
    azimuth: Annotated[NonNegative, Field(le=360)] | None = None
    albedo: Annotated[NonNegative, Field(le=1)] = 0.2
    mounting: Literal["open-rack", "close-mount", "insulated-back"] = "open-rack"
    thermal_time_constant: NonNegative = 300.0
    incidence_loss: bool = False
    learnt: LearntSpec | None = None


class LinkSpec(Section):
    """The keys that say how to reach an instrument."""

    resource: Annotated[str, Field(min_length=1), AfterValidator(resource_name)]
    timeout: Annotated[Positive, Field(le=60)] = 2.0
    visa_library: str | None = None
    baud_rate: Count | None = None
    data_bits: Literal[5, 6, 7, 8] | None = None
    parity: Literal["none", "odd", "even", "mark", "space"] | None = None
    stop_bits: Annotated[Number, Field(ge=1, le=2, multiple_of=0.5)] | None = None
    flow_control: Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"] | None = None


class SourceSpec(LinkSpec):
    """`[source]`: the programmable DC source."""

    driver: str
    output: Count = 1
    serial: Label | None = None
    rated_voltage: Positive | None = None
    rated_current: Positive | None = None
    rated_power: Positive | None = None
    points: Annotated[Count, Field(ge=3)] | None = None
    current_scale: Annotated[Positive, Field(le=1)] = 1.0
    watchdog: Annotated[Number, Field(ge=2, le=3600)] = 20.0
    reconnect_time: Annotated[NonNegative, Field(le=3600)] = 15.0
    voltage_accuracy_pct: NonNegative | None = None
    voltage_accuracy_offset: NonNegative = 0.0
    current_accuracy_pct: NonNegative | None = None
    current_accuracy_offset: NonNegative = 0.0
    curve_accuracy_pct: NonNegative | None = None
    energy_from: str = "readback"
    options: dict[str, bool | int | float | str | dict[str, str]] = Field(default_factory=dict)


class LimitsSpec(Section):
    """`[limits]`: what the device under test may see on this channel."""

    max_voltage: Positive | None = None
    max_current: Positive | None = None
    max_power: Positive | None = None


class InverterSpec(Section):
    """`[inverter]`: the device under test, as seen from this channel.

    `p_dc_total` is the rating of the whole device. The other ratings are those of one input.
    """

    model: Label | None = None
    serial: Label | None = None
    firmware: Label | None = None
    p_dc_rated: Positive | None = None
    p_dc_total: Positive | None = None
    i_dc_max: Positive | None = None
    v_dc_rated: Positive | None = None
    v_dc_max: Positive | None = None
    v_mpp_min: Positive | None = None
    v_mpp_max: Positive | None = None

    @model_validator(mode="after")
    def _voltages_in_order(self) -> Self:
        for low, high in (
            ("v_mpp_min", "v_mpp_max"),
            ("v_mpp_max", "v_dc_max"),
            ("v_dc_rated", "v_dc_max"),
        ):
            lower, higher = getattr(self, low), getattr(self, high)
            if lower and higher and lower > higher:
                raise InputError(f"{lower:g} V is above {high} = {higher:g} V.", low)
        return self


class SiteSpec(Section):
    """`[site]`: where the array stands, in degrees north and east and metres."""

    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    altitude: Number | None = None
    timezone: str | None = None
