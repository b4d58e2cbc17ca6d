"""A PV array emulator controller for inverter and MPP tracker tests."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "1.2.0"

logging.getLogger("pvemu").addHandler(logging.NullHandler())

if TYPE_CHECKING:
    from pvemu.analysis.mppt.result import open_run
    from pvemu.control.off import off
    from pvemu.errors import InputError, InputWarning, RunError, SwitchOffError
    from pvemu.fitting.curve import fit_curve
    from pvemu.fitting.matrix import fit_matrix
    from pvemu.fitting.methods import fit_datasheet
    from pvemu.inputs.bench import load_bench
    from pvemu.inputs.model_file import load_model, save_model
    from pvemu.inputs.series import read_series
    from pvemu.model.array import Array
    from pvemu.model.datasheet import Datasheet
    from pvemu.workflows.calibrate import calibrate
    from pvemu.workflows.campaign import campaign
    from pvemu.workflows.compare import compare
    from pvemu.workflows.connect import connect
    from pvemu.workflows.export import export
    from pvemu.workflows.mppt_test import run_test
    from pvemu.workflows.profile import profile
    from pvemu.workflows.report import report
    from pvemu.workflows.resume import resume
    from pvemu.workflows.run import run
    from pvemu.workflows.status import status
    from pvemu.workflows.tables import tables
    from pvemu.workflows.trend import trend
    from pvemu.workflows.verify import verify

# Each name is imported on first use, so that `pvemu --help` and the worker start quickly.
_HOMES = {
    "Array": "model.array",
    "Datasheet": "model.datasheet",
    "InputError": "errors",
    "InputWarning": "errors",
    "RunError": "errors",
    "SwitchOffError": "errors",
    "calibrate": "workflows.calibrate",
    "campaign": "workflows.campaign",
    "compare": "workflows.compare",
    "connect": "workflows.connect",
    "export": "workflows.export",
    "fit_curve": "fitting.curve",
    "fit_datasheet": "fitting.methods",
    "fit_matrix": "fitting.matrix",
    "load_bench": "inputs.bench",
    "load_model": "inputs.model_file",
    "off": "control.off",
    "open_run": "analysis.mppt.result",
    "profile": "workflows.profile",
    "read_series": "inputs.series",
    "report": "workflows.report",
    "resume": "workflows.resume",
    "run": "workflows.run",
    "run_test": "workflows.mppt_test",
    "save_model": "inputs.model_file",
    "status": "workflows.status",
    "tables": "workflows.tables",
    "trend": "workflows.trend",
    "verify": "workflows.verify",
}

__all__ = [
    "Array",
    "Datasheet",
    "InputError",
    "InputWarning",
    "RunError",
    "SwitchOffError",
    "calibrate",
    "campaign",
    "compare",
    "connect",
    "export",
    "fit_curve",
    "fit_datasheet",
    "fit_matrix",
    "load_bench",
    "load_model",
    "off",
    "open_run",
    "profile",
    "read_series",
    "report",
    "resume",
    "run",
    "run_test",
    "save_model",
    "status",
    "tables",
    "trend",
    "verify",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'pvemu' has no attribute {name!r}")
    return getattr(import_module(f"pvemu.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
