"""Simulated sources, inverters and a power analyser, reached by SCPI as hardware is."""

from pvemu.sim_backend.inverter import InverterSettings
from pvemu.sim_backend.simulator import Simulator
from pvemu.sim_backend.trackers import Tracker, TrackerSettings

__all__ = ["InverterSettings", "Simulator", "Tracker", "TrackerSettings"]
