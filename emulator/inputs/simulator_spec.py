"""The bench file's [simulator] table: the simulated instrument, inverter and faults."""

from typing import Annotated, Self

from pydantic import Field, JsonValue, model_validator

from pvemu.errors import InputError
from pvemu.inputs.sections import NonNegative, Number, Positive, Section

_Loss = Annotated[float, Field(ge=0, lt=0.5)]
_Delay = Annotated[Number, Field(ge=0, le=60)]
_Percent = Annotated[Number, Field(ge=0, le=20)]


class SimulatorSpec(Section):
    """What a simulated bench is like. A key left out is chosen to suit the array.

    Names of trackers, models and faults are checked when the simulator starts.
    """

    realistic: bool = False
    """Adds the [delays, noise and ripple](simulator.md#a-realistic-bench) of a real bench. The keys
    from `swap_time` to `ripple_pct` set one effect each, with or without it."""
    seed: int = 0
    """Chooses the noise and the readback errors."""
    swap_time: _Delay | None = None
    """Seconds until a new curve runs. Meanwhile the old one runs, and the instrument answers
    nothing. With `realistic`, it depends on the model."""
    acquisition_time: _Delay | None = None
    """Seconds over which each `MEAS` query averages. With `realistic`, it depends on the model."""
    latency: _Delay | None = None
    """Seconds for each message. With `realistic`, it depends on the model."""
    byte_time: Annotated[Number, Field(ge=0, le=0.01)] | None = None
    """Seconds for each character of a message. With `realistic`, 0.000005."""
    noise_pct: _Percent | None = None
    """Standard deviation of each reading, also of the tracker's. The source's noise does not fall
    below its value at 5 % of the rating. With `realistic`, 0.02."""
    gain_error_pct: Annotated[Number, Field(gt=-100, le=100)] = 0.0
    """Error of the current that the source delivers. The readback shows it."""
    readback_gain_error_pct: Number | None = None
    """Error of the current reading alone. −200 reverses its sign. With `realistic`, within ±0.01.
    """
    readback_offset: Number | None = None
    """Offset of the current reading, in A. With `realistic`, within ±0.001 % of the rating."""
    ripple_pct: _Percent | None = None
    """Amplitude of the ripple, in % of the DC voltage at full power. It falls in proportion to the
    power. With `realistic`, 1."""
    grid_frequency: Annotated[Number, Field(ge=10, le=1000)] = 50.0
    """In Hz. The ripple has twice this frequency."""
    load: Positive | None = None
    """In Ω: a resistor that takes the inverter's place."""
    tracker: str = "perturb-observe"
    """`"perturb-observe"`, `"incremental-conductance"`, `"constant-voltage"`, `"global-scan"`, or
    [your own](simulator.md#your-own-tracker)."""
    tracker_options: dict[str, JsonValue] = Field(default_factory=dict)
    """Arguments for your own tracker."""
    rate: Annotated[float, Field(gt=0, le=1000)] = 10.0
    """The tracker's steps a second."""
    step: Positive | None = None
    """The size of each step, in V. By default about 0.5 % of the rated voltage."""
    voltage: Positive | None = None
    """The voltage that `constant-voltage` holds, in V. By default 80 % of Voc at the start."""
    scan_period: Positive = 60.0
    """Seconds between the sweeps of `global-scan`."""
    start_voltage: Positive | None = None
    """In V: the inverter starts above it. By default 110 % of `v_mpp_min`. Without `v_mpp_min`, 20
    % of the rated voltage is used in its place."""
    stop_voltage: Positive | None = None
    """In V: the inverter stops below it. By default 90 % of `v_mpp_min`."""
    start_delay: NonNegative = 2.0
    """Seconds for which the start conditions must hold."""
    start_power: NonNegative = 0.0
    """In W. An input starts only if its MPP power reaches this."""
    stop_power: NonNegative | None = None
    """In W. An input stops below this. By default half of `start_power`."""
    capacitance: Positive | None = None
    """Of the DC link, in F. By default 0.03 s · P/V², from the ratings."""
    losses: tuple[_Loss, _Loss, _Loss] = (0.005, 0.01, 0.015)
    """The loss over the rated power is a + b·p + c·p², where p is the DC power over the rated
    power. This is the list of a, b and c."""
    meter_delay: NonNegative = 0.0
    """Seconds that the power analyser takes for each reply."""
    model: str | None = None
    """The source's model, such as `"E4361A"`. By default one that suits the array."""
    faults: tuple[str, ...] = ()
    """The [faults](simulator.md#faults) to inject, such as `["trip@30"]`."""
    record: str | None = None
    """A file for the simulator's own record, as JSON lines."""

    @model_validator(mode="after")
    def _stops_below_its_start(self) -> Self:
        if (self.stop_power or 0.0) > self.start_power:
            raise InputError(
                f"{self.stop_power:g} W is above start_power = {self.start_power:g} W.",
                "stop_power",
            )
        return self
