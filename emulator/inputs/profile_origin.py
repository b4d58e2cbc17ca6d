"""The small file beside a profile that `pvemu profile` wrote, which says how it was made.

The profile itself stays a plain table, which any program can read.
"""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from pvemu.errors import InputError, warn
from pvemu.inputs.bench_tables import ArraySize
from pvemu.inputs.modules import ModuleSpec
from pvemu.inputs.sections import Section
from pvemu.inputs.text import read_text
from pvemu.outputs import PathLike


class _Assumed(Section):
    module: ModuleSpec | None = None
    modules_per_string: ArraySize | None = None
    strings: ArraySize | None = None


class ProfileOrigin(BaseModel):
    """`sha256` is the profile's. `assumed` has, per channel, the keys that the bench lacked.

    `guessed_s` is the time for which the irradiance could not be recovered from the log, and
    `dc_columns` has each channel's columns in that log.
    """

    format_version: int = Field(default=1, le=1)
    sha256: str
    source: str
    options: dict[str, Any] = Field(default_factory=dict)
    from_dc: bool = False
    assumed: dict[str, _Assumed] = Field(default_factory=dict)
    dc_columns: dict[str, dict[str, str]] = Field(default_factory=dict)
    guessed_s: float = 0.0

    def assumed_for(self, channel: str) -> dict[str, Any]:
        return self.assumed.get(channel, _Assumed()).model_dump(exclude_unset=True)

    def text(self) -> str:
        stored = {"format_version": self.format_version} | self.model_dump(exclude_unset=True)
        return json.dumps(stored, indent=2) + "\n"


def origin_path(profile: PathLike) -> Path:
    return Path(profile).with_suffix(".origin.json")


def read_origin(profile: PathLike, sha256: str) -> ProfileOrigin | None:
    """How the profile with this hash was made, if `pvemu profile` made it."""
    try:
        path = origin_path(profile)
        if not path.is_file():
            return None
    except (OSError, ValueError):
        return None
    try:
        origin = ProfileOrigin.model_validate_json(read_text(path))
    except ValidationError as error:
        raise InputError(
            f"{path} is damaged, or from a newer pvemu: {error.errors()[0]['msg']}. "
            f"Write {profile} again with pvemu profile, or delete {path.name}."
        ) from None
    if origin.sha256 != sha256:
        warn(
            f"{profile} has changed since pvemu profile wrote it, so {path.name} is ignored. "
            "The bench's incidence loss and learnt losses are applied to it as to any weather file."
        )
        return None
    return origin
