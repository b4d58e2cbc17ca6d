"""What programs can rely on in the installed pvemu: its public names, signatures and flags.

python tests/released/interface.py > tests/released/interface-VERSION.json
"""

import dataclasses
import inspect
import json
from importlib import import_module

import typer

# What the public functions return, beside the classes that are public themselves.
RESULTS = {
    "Run": "pvemu.scoring.run",
    "ScoredRun": "pvemu.analysis.mppt.result",
    "Connection": "pvemu.workflows.connect",
    "Measurement": "pvemu.workflows.connect",
    "Bench": "pvemu.inputs.bench",
    "Series": "pvemu.inputs.series",
    "Comparison": "pvemu.analysis.comparison",
}


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[one.name, one.kind.name, one.default is not one.empty] for one in found]


def calls():
    """The parameters of each public function, class and method, and None for an attribute."""
    things = {name: getattr(import_module(home), name) for name, home in RESULTS.items()}
    for home in ("pvemu", "pvemu.drivers", "pvemu.sim_backend"):
        module = import_module(home)
        things |= {f"{home}.{name}": getattr(module, name) for name in module.__all__}
    found = {}
    for name, thing in things.items():
        found[name] = None if name in RESULTS else parameters(thing)
        if inspect.isclass(thing) and not issubclass(thing, BaseException):
            if dataclasses.is_dataclass(thing):
                found |= {f"{name}.{one.name}": None for one in dataclasses.fields(thing)}
            for key, member in inspect.getmembers(thing):
                if not key.startswith("_"):
                    is_method = inspect.isfunction(member)
                    found[f"{name}.{key}"] = parameters(member) if is_method else None
    return found


def flags():
    from pvemu.cli.main import app

    return {
        name: sorted(flag for one in command.params for flag in one.opts if flag.startswith("-"))
        for name, command in typer.main.get_command(app).commands.items()
    }


if __name__ == "__main__":
    parts = {"calls": calls(), "flags": flags()}
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in each.items())
        for part, each in parts.items()
    )
    print("{" + "\n},\n".join(lines) + "\n}}")
