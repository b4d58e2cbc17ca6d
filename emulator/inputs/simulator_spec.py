"""The bench file's [simulator] table: the simulated instrument, inverter and faults."""

from typing import Annotated

from pydantic import Field

from pvemu.inputs.sections import NonNegative, Positive, Section

_Loss = Annotated[float, Field(ge=0, lt=0.5)]


class SimulatorSpec(Section):
    """What a simulated bench is like. A key left out is chosen to suit the array.

    Names of trackers, models and faults are checked when the simulator starts.
    """

    tracker: str = "perturb-observe"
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
