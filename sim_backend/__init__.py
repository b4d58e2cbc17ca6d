"""Simulated sources, inverters and a power analyser, reached by SCPI as hardware is."""

from pvemu.sim_backend.effects import Effects
from pvemu.sim_backend.energy import Truth
from pvemu.sim_backend.inverter import InverterSettings
from pvemu.sim_backend.simulator import Exchange, Simulator
from pvemu.sim_backend.trackers import Tracker, TrackerSettings

__all__ = [
    "Effects",
    "Exchange",
    "InverterSettings",
    "Simulator",
    "Tracker",
    "TrackerSettings",
    "Truth",
]
