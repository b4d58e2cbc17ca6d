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

    # Each instrument's typical pace, noise and ripple. The keys below it override one effect each.
    realistic: bool = False
    seed: int = 0
    # In s: until a new curve runs, for each MEAS query, for each message, and for each character.
    swap_time: _Delay | None = None
    acquisition_time: _Delay | None = None
    latency: _Delay | None = None
    byte_time: Annotated[Number, Field(ge=0, le=0.01)] | None = None
    # The standard deviation of each reading.
    noise_pct: _Percent | None = None
    # Of the current that the source delivers, and of its reading, where -200 reverses the sign.
    gain_error_pct: Annotated[Number, Field(gt=-100, le=100)] = 0.0
    readback_gain_error_pct: Number | None = None
    # A, on the current reading.
    readback_offset: Number | None = None
    # The amplitude on the DC voltage at full power, at twice the grid frequency (Hz).
    ripple_pct: _Percent | None = None
    grid_frequency: Annotated[Number, Field(ge=10, le=1000)] = 50.0
    # Ohms: a resistor in the inverter's place.
    load: Positive | None = None
    tracker: str = "perturb-observe"
    tracker_options: dict[str, JsonValue] = Field(default_factory=dict)
    # Tracker decisions per second, and volts per decision.
    rate: Annotated[float, Field(gt=0, le=1000)] = 10.0
    step: Positive | None = None
    # V, held by the constant-voltage tracker.
    voltage: Positive | None = None
    # Seconds between the global-scan tracker's sweeps.
    scan_period: Positive = 60.0
    # The inverter starts once its input has stood above start_voltage (V) for start_delay (s).
    start_voltage: Positive | None = None
    stop_voltage: Positive | None = None
    start_delay: NonNegative = 2.0
    # An input also needs start_power (W) to start, and stops below stop_power.
    start_power: NonNegative = 0.0
    stop_power: NonNegative | None = None
    # F, of the DC link.
    capacitance: Positive | None = None
    # Loss over rated DC power = a + b·p + c·p², where p is DC power over rated DC power.
    losses: tuple[_Loss, _Loss, _Loss] = (0.005, 0.01, 0.015)
    # Seconds that the simulated power analyser takes over each reply.
    meter_delay: NonNegative = 0.0
    model: str | None = None
    faults: tuple[str, ...] = ()
    # A JSON-lines file for the simulator's own record.
    record: str | None = None

    @model_validator(mode="after")
    def _stops_below_its_start(self) -> Self:
        if (self.stop_power or 0.0) > self.start_power:
            raise InputError(
                f"{self.stop_power:g} W is above start_power = {self.start_power:g} W.",
                "stop_power",
            )
        return self
