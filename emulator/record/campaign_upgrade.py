"""Format 1 of a campaign's record, which named a command step and its files by its arguments."""

from pathlib import Path
from typing import Any

from pvemu.inputs.campaign import file_stem, sealed


def hide_arguments(data: dict[str, Any]) -> None:
    """Name each command by its first word, also in the reasons. The files keep their names."""
    for step in _commands(data):
        program = "".join(step["name"].split()[:1])
        log = f"{file_stem(step['number'], program, 'command')}.log"
        for part in (data, step):
            reason = part["reason"].replace(f"({step['name']})", f"({program})")
            part["reason"] = reason.replace(step["log"], log)
        step["name"] = program


def add_safety_facts(data: dict[str, Any]) -> None:
    """Format 1 said "off" throughout a campaign, and did not tell who had stopped it."""
    if data["status"] == "running":
        data["output"] = "unknown"
    data |= {"resumed_time": data["start_time"], "stopped_by_person": data["status"] == "stopped"}


def rename_and_seal(data: dict[str, Any], folder: Path) -> None:
    """After `hide_arguments`: rename each command's files, and seal its quick hash."""
    for step in _commands(data):
        stem = file_stem(step["number"], step["name"], "command")
        step["definition"] = "" if step["state"] == "pending" else sealed(step["definition"])
        for key, ending in (("log", ".log"), ("file", ".hold.h5")):
            if step[key]:
                old, step[key] = folder / Path(step[key]).name, stem + ending
                if old.is_file():
                    old.replace(folder / step[key])


def _commands(data: dict[str, Any]) -> list[dict[str, Any]]:
    return [step for step in data["steps"] if step["kind"] == "command"]
