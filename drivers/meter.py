"""`ScpiMeter` under the name that it has in release 1.0.0."""

from pvemu.drivers.meters.scpi_meter import ScpiMeter as Meter

__all__ = ["Meter"]
