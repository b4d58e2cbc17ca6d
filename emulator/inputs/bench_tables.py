"""The tables of a bench file. The text below each key is its entry in docs/bench-keys.md."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pvemu.errors import InputError
from pvemu.inputs.learnt_spec import LearntSpec
from pvemu.inputs.sections import Count, NonNegative, Number, Positive, Section

# A serial number or firmware version is text even when it is typed as a whole number.
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
ArraySize = Annotated[Count, Field(le=5000)]
SIMULATED = "sim"
# Shade is worked out for each substring. A central inverter of 5 MW has about 30,000.
_MOST_SUBSTRINGS = 200_000


def resource_name(text: str) -> str:
    """A resource as typed, without stray spaces, and with "sim" in any case."""
    return SIMULATED if text.strip().lower() == SIMULATED else text.strip()


def is_library_file(visa_library: str | None) -> bool:
    """Whether this value of the key names code other than the VISA that is installed."""
    return visa_library not in (None, "", "@py", "@ivi")


class ArraySpec(Section):
    """`[array]`: how the modules are wired and mounted, and their calibrated losses."""

    modules_per_string: ArraySize = 1
    """Modules in series."""
    strings: ArraySize = 1
    """Strings in parallel."""
    blocking_diode_drop: NonNegative = 0.0
    """In V, for each string. At 0 there is no diode, and a weak string takes reverse current."""
    cable_resistance: NonNegative = 0.0
    """In Ω, of both conductors together. They carry the current of all strings."""
    substrings: Annotated[Count, Field(le=500)] = 3
    """Bypass diodes in each module. They matter only in shade."""
    bypass_diode_drop: NonNegative = 0.5
    """In V, for each bypass diode."""
    current_factor: Annotated[Positive, Field(le=2)] = 1.0
    """Multiplies the current, for soiling, ageing and mismatch. `pvemu calibrate` finds it."""
    temperature_offset: Annotated[Number, Field(ge=-50, le=50)] = 0.0
    """In K, added to the cell temperature. `pvemu calibrate` finds it."""
    tilt: Annotated[NonNegative, Field(le=90)] | None = None
    """In degrees from the horizontal. Needed for weather that has only horizontal irradiance."""
    azimuth: Annotated[NonNegative, Field(le=360)] | None = None
    """In degrees clockwise from north, so 180 is south. Needed together with `tilt`."""
    albedo: Annotated[NonNegative, Field(le=1)] = 0.2
    """The share of the light that the ground reflects."""
    mounting: Literal["open-rack", "close-mount", "insulated-back"] = "open-rack"
    """Chooses the thermal model, which gives the cell temperature from that of the air or the
    module."""
    thermal_time_constant: NonNegative = 300.0
    """In s: how slowly the cells follow the light, if their temperature is computed from that of
    the air."""
    incidence_loss: bool = False
    """Subtracts the light that plain glass reflects. It needs `tilt`, `azimuth` and the site. Use
    it only with weather that was not measured at the array."""
    learnt: LearntSpec | None = None
    """The table [`[array.learnt]`](#arraylearnt)."""

    @model_validator(mode="after")
    def _is_not_huge(self) -> Self:
        if (count := self.strings * self.modules_per_string * self.substrings) > _MOST_SUBSTRINGS:
            raise InputError(
                f"strings × modules_per_string × substrings is {count:,}, but an array may have "
                f"{_MOST_SUBSTRINGS:,} substrings at most."
            )
        return self


class LinkSpec(Section):
    """The keys that say how to reach an instrument."""

    resource: Annotated[str, Field(min_length=1), AfterValidator(resource_name)]
    """The instrument's [address](drivers.md#links), or `"sim"` for the simulator."""
    timeout: Annotated[Positive, Field(le=60)] = 2.0
    """In s, for each reply."""
    visa_library: str | None = None
    """A path, `"@ivi"` or `"@py"`. By default a vendor's VISA if one is installed, or else
    pyvisa-py."""
    baud_rate: Count | None = None
    """For a serial line. By default 9600."""
    data_bits: Literal[5, 6, 7, 8] | None = None
    """For a serial line. By default 8."""
    parity: Literal["none", "odd", "even", "mark", "space"] | None = None
    """For a serial line. By default none."""
    stop_bits: Annotated[Number, Field(ge=1, le=2, multiple_of=0.5)] | None = None
    """For a serial line: 1, 1.5 or 2. By default 1."""
    flow_control: Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"] | None = None
    """For a serial line. By default none."""


class SourceSpec(LinkSpec):
    """`[source]`: the programmable DC source."""

    driver: str
    """A name from [Drivers](drivers.md), or the path of a dialect file."""
    output: Count = 1
    """Which output of the instrument is used."""
    serial: Label | None = None
    """If it is given, an instrument with another serial number is refused."""
    rated_voltage: Positive | None = None
    """In V. Replaces the model's rating. Needed if neither the driver nor the instrument knows the
    ratings."""
    rated_current: Positive | None = None
    """In A, as `rated_voltage`."""
    rated_power: Positive | None = None
    """In W, as `rated_voltage`."""
    points: Annotated[Count, Field(ge=3)] | None = None
    """Points in an I-V table. By default 128, or 512 with shade, and halved until the link is fast
    enough."""
    current_scale: Annotated[Positive, Field(le=1)] = 1.0
    """Multiplies every current, for a source that is too weak or whose curves cannot be steep
    enough."""
    watchdog: Annotated[Number, Field(ge=2, le=3600)] = 20.0
    """In s. If the instrument has a watchdog, it switches off after this long without a message."""
    reconnect_time: Annotated[NonNegative, Field(le=3600)] = 15.0
    """In s: how long a lost link may take to come back. Keep it below `watchdog`."""
    voltage_accuracy_pct: NonNegative | None = None
    """The voltage readback's accuracy from the source's data sheet, in % of the reading. The
    accuracies give the uncertainty in test reports, and the tolerance of the [source
    check](source-check.md)."""
    voltage_accuracy_offset: NonNegative = 0.0
    """Its fixed part, in V. For "0.01 % of range" on a 1000 V range, enter 0.1."""
    current_accuracy_pct: NonNegative | None = None
    """The current readback's accuracy, in % of the reading."""
    current_accuracy_offset: NonNegative = 0.0
    """Its fixed part, in A."""
    curve_accuracy_pct: NonNegative | None = None
    """How closely the source follows its curve, in % of the current. The source check allows this
    in addition to the readback accuracy."""
    energy_from: str = "readback"
    """What measures the DC energy for the MPPT efficiency: `"readback"`, `"counter"`, or the name
    of a [meter](meters.md#which-instrument-is-behind-each-figure)."""
    options: dict[str, bool | int | float | str | dict[str, str]] = Field(default_factory=dict)
    """Changes to the driver's [commands and rules](drivers.md#changing-a-command-or-a-rule)."""


class LimitsSpec(Section):
    """`[limits]`: what the device under test may see on this channel."""

    max_voltage: Positive | None = None
    """In V. The lower of this and `v_dc_max` is the voltage limit, and the source's OVP level."""
    max_current: Positive | None = None
    """In A. Also the source's OCP level, if it has one."""
    max_power: Positive | None = None
    """In W. A [plain supply](drivers.md#the-three-modes) needs 10 % more than its curves have."""


class InverterSpec(Section):
    """`[inverter]`: the device under test, as seen from this channel."""

    model: Label | None = None
    """Goes into the run file and the reports."""
    serial: Label | None = None
    """The serial number. Goes into the run file and the reports."""
    firmware: Label | None = None
    """Goes into the run file and the reports, and labels the run in a trend."""
    p_dc_rated: Positive | None = None
    """Rated DC power of one input, in W. Time at this limit does not count as bad tracking."""
    p_dc_total: Positive | None = None
    """Rated DC power of the whole device, in W. Tests share it among the inputs."""
    i_dc_max: Positive | None = None
    """Highest operating current of one input, in A."""
    v_dc_rated: Positive | None = None
    """Rated DC voltage, in V."""
    v_dc_max: Positive | None = None
    """Highest DC voltage, in V. It is a limit, like `max_voltage`."""
    v_mpp_min: Positive | None = None
    """Lower end of the MPP window, in V."""
    v_mpp_max: Positive | None = None
    """Upper end of the MPP window, in V."""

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
    """`[site]`: where the array stands."""

    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """In degrees north. By default that of the weather file."""
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """In degrees east, so it is negative in the Americas. By default that of the weather file."""
    altitude: Number | None = None
    """In m. It is kept with the bench, and enters no calculation."""
    timezone: str | None = None
    """Such as `"Europe/Berlin"` or `"UTC-7"`. It is used for a file that names no zone."""
