"""A campaign file: tests, weather runs and the user's own commands, in order."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Literal, get_type_hints

from pydantic import Field, TypeAdapter, ValidationError

from pvemu.errors import InputError, suggestion
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.sections import NonNegative, Number, Positive, Section, read_toml, validated
from pvemu.inputs.sequence_options import TEST_NAMES, TestOptions, WeatherLimits
from pvemu.options import Option, Options, pairs
from pvemu.outputs import PathLike

# The options that hold for a whole campaign, and those that only its caller may give.
OF_THE_WHOLE = ("notify", "status_page", "heartbeat", "fast", "resource")
_OF_THE_CALLER = ("yes", "force", "resume", "even_if_stopped")
_KINDS = ("command", "test", "profile")
# The command line's names of two options that Python has in the plural.
_SINGULAR = {"column": "columns", "unit": "units"}
_LABELS = ("model", "serial", "firmware")
MOST_STEPS = 2000


class Hold(Section):
    """The curve that is on during a command, from `settle` seconds before it."""

    irradiance: Annotated[Positive, Field(le=2000)]
    cell_temperature: Annotated[Number, Field(ge=-50, le=120)] = 25.0
    channel: str | None = None
    settle: Annotated[NonNegative, Field(le=3600)] = 0.0


class CommandSpec(Section):
    command: Annotated[tuple[str, ...], Field(min_length=1)]
    timeout: Annotated[Positive, Field(le=7 * 86_400)] = 600.0
    hold: Hold | None = None


@dataclass(frozen=True)
class Step:
    """`plays` is the test or the profile's files. `options` are those of any run, and `choices`
    those of the test, or the profile's limits and how to read it. `definition` changes with any
    key but the name. That of a command is stored only in its `sealed` form."""

    number: int
    kind: Literal["command", "test", "profile"]
    name: str
    definition: str
    place: str
    plays: tuple[str, ...] = ()
    command: CommandSpec | None = None
    options: dict[str, Any] = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=dict)
    report: str | None = None

    @property
    def stem(self) -> str:
        return file_stem(self.number, self.name, self.kind)


@dataclass(frozen=True)
class CampaignFile:
    path: Path
    name: str
    bench: Path
    options: dict[str, Any]
    steps: tuple[Step, ...]


def file_stem(number: int, name: str, kind: str) -> str:
    """What a step's files are called, whatever signs its name has."""
    words = re.sub(r"[^A-Za-z0-9_]+", "-", re.sub(r"\.[a-z]{2,4}$", "", name))
    return f"{number:02d}-{words.strip('-')[:40].strip('-') or kind}"


def program_name(word: str, folder: Path) -> str:
    """The program that a command's first item names, without any arguments that slipped into it."""
    if shutil.which(word) or shutil.which(folder / word) or os.path.isfile(folder / word):
        return word
    return re.split(r"[\s=]", word.strip())[0]


def sealed(definition: str, salt: str = "") -> str:
    """A salted hash that is slow to compute, so that a password in a command is slow to guess."""
    salt = salt or os.urandom(8).hex()
    digest = hashlib.scrypt(definition.encode(), salt=salt.encode(), n=2**14, r=8, p=1, dklen=8)
    return f"{salt}:{digest.hex()}"


def is_seal_of(seal: str, definition: str) -> bool:
    return seal == sealed(definition, seal.partition(":")[0])


def read_campaign(path: PathLike, run_options: type[Options]) -> CampaignFile:
    """Read and check a campaign file. The files that it names count from its own folder."""
    file, (_, data) = Path(path), read_toml(path)
    if "source" in data:
        raise InputError(
            f'{file} is a bench file. A campaign file names it: bench = "{file.name}".'
        )
    tables, bench, name = data.pop("step", None), data.pop("bench", None), data.pop("name", "")
    try:
        declared = run_options.declared("manual")
        options = _options(data, declared, ("bench", "name", "step"))
        run_options.split(options)
        if not isinstance(bench, str) or not isinstance(name, str):
            key = "name" if isinstance(bench, str) else "bench"
            raise InputError(f'give {key} as text before the first [[step]]: {key} = "...".')
    except InputError as error:
        raise InputError(f"{file}: {error}", error.field) from None
    if not isinstance(tables, list) or not tables or not all(isinstance(t, dict) for t in tables):
        raise InputError(f"{file} has no steps. Begin each with [[step]], in double brackets.")
    if len(tables) > MOST_STEPS:
        raise InputError(
            f"{file} has {len(tables):,} steps, and a campaign has at most {MOST_STEPS:,}. Divide "
            "it into several campaigns."
        )
    for key in options.keys() & ("status_page", "transcript"):
        options[key] = file.parent / options[key]
    steps = (_step(one, number, file, run_options) for number, one in enumerate(tables, 1))
    return CampaignFile(file, name or file.stem, file.parent / bench, options, tuple(steps))


def _step(table: dict[str, Any], number: int, file: Path, run_options: type[Options]) -> Step:
    name, place = table.pop("name", ""), f"{file}, step {number}"
    kinds = [key for key in _KINDS if key in table]
    if len(kinds) != 1:
        raise InputError(
            f"{place} has {' and '.join(kinds) or 'nothing to do'}. Give each [[step]] one of "
            "command, test and profile."
        )
    if not isinstance(name, str):
        raise InputError(f"{place}: write its name in quotes.")
    text = json.dumps(table, sort_keys=True, default=str)
    definition = hashlib.sha256(text.encode()).hexdigest()[:16]
    if kinds == ["command"]:
        spec = _command(table, place)
        name = name or os.path.basename(program_name(spec.command[0], file.parent))[:80]
        return Step(number, "command", name, definition, place, command=spec)
    try:
        parts = _played(table, kinds[0], file.parent, run_options)
    except InputError as error:
        raise InputError(f"{place}: {error}", error.field) from None
    name = name or os.path.basename(parts["plays"][0])
    return Step(number, "test" if "test" in kinds else "profile", name, definition, place, **parts)


def _command(table: dict[str, Any], place: str) -> CommandSpec:
    words = table["command"]
    if not isinstance(words, list):
        raise InputError(
            f'{place}: command is a list of arguments, such as ["./flash.sh", "build.hex"]. It '
            "never goes through a shell."
        )
    words = [str(one) if type(one) is int else one for one in words]
    for number, word in enumerate(words, 1):
        if not isinstance(word, str):
            raise InputError(f"{place}: write item {number} of its command as text in quotes.")
    return validated(CommandSpec, table | {"command": words}, place)


def _played(
    table: dict[str, Any], kind: str, folder: Path, run_options: type[Options]
) -> dict[str, Any]:
    given, report = table.pop(kind), table.pop("report", None)
    names = given if kind == "profile" and isinstance(given, list) and given else [given]
    if not all(isinstance(one, str) and one for one in names):
        raise InputError(f"write the name of the {kind} in quotes.")
    for key in table.keys() & OF_THE_WHOLE:
        raise InputError(f"{key} holds for the whole campaign. Move it before the first [[step]].")
    is_test = kind == "test"
    own = run_options.declared("sequence" if is_test else "weather")
    declared = (TestOptions if is_test else WeatherLimits).declared()
    known = [one.name for one in declared]
    choices = _options({key: table.pop(key) for key in known if key in table}, declared, ())
    if not is_test:
        reading = [*ReadOptions.__annotations__, *_SINGULAR]
        choices |= _reading({key: table.pop(key) for key in reading if key in table}, folder)
        known += reading
    options = _options(table, own, (kind, "name", "report", *known))
    run_options.split(options)
    for key, value in (("report", report), ("transcript", options.get("transcript"))):
        if value is not None and not (isinstance(value, str) and re.fullmatch(r"[^/\\:]+", value)):
            raise InputError(f"{key} is the name of a file in the campaign's folder, with no path.")
    plays = [one if is_test and one in TEST_NAMES else _beside(folder, one) for one in names]
    return {"plays": tuple(plays), "options": options, "choices": choices, "report": report}


def _beside(folder: Path, name: str) -> str:
    """A name that is no file and does not look like one stays, as a misspelt standard test."""
    path = folder / name
    return str(path) if path.suffix or "*" in name or os.path.exists(path) else name


def _options(
    table: Mapping[str, Any], declared: list[Option], others: tuple[str, ...]
) -> dict[str, Any]:
    known, found = {one.name: one for one in declared}, {}
    for key, value in table.items():
        if key in _OF_THE_CALLER:
            raise InputError(
                f"{key} cannot be set in a campaign file. Give --{key.replace('_', '-')} on the "
                "command line."
            )
        if key not in known:
            names = [one for one in (*known, *others) if one not in _OF_THE_CALLER]
            raise InputError(f"unknown key {key}. {suggestion(key, names)}", key)
        kind, is_list = known[key].kind, key in ("rows", "shares", "notify")
        if kind in (str, Path) and not (isinstance(value, str) or is_list):
            raise InputError(f"{key} is {value!r}, but must be text in quotes.", key)
        if kind is bool and not isinstance(value, bool):
            raise InputError(f"{key} is {value!r}, but must be true or false.", key)
        found[key] = _keys_and_values(key, value) if kind is Mapping else value
    return found


def _keys_and_values(key: str, given: Any) -> dict[str, Any]:
    """A table, whose dotted keys TOML has nested, or "KEY=VALUE" texts as on the command line."""
    texts = [given] if isinstance(given, str) else given
    if isinstance(texts, list) and all(isinstance(one, str) for one in texts):
        return pairs(key, texts)
    if not isinstance(given, dict):
        raise InputError(f'{key} is {given!r}, but must be a table such as {{ key = "value" }}.')
    found = dict(_flat(given, ""))
    for name, value in found.items():
        if isinstance(value, float) and name.endswith(_LABELS):
            raise InputError(f"write {name} in quotes, or 1.10 would become 1.1.", key)
    return found


def _flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _reading(table: Mapping[str, Any], folder: Path) -> Iterator[tuple[str, Any]]:
    hints = get_type_hints(ReadOptions)
    for given, value in table.items():
        key = _SINGULAR.get(given, given)
        if key in _SINGULAR.values():
            value = {name: str(one) for name, one in _keys_and_values(given, value).items()}
        elif key == "missing":
            value = [str(one) for one in (value if isinstance(value, list) else [value])]
        elif isinstance(value, date | time) and not isinstance(value, datetime):
            value = value.isoformat()
        try:
            hint = str if key == "mapping" else hints[key]
            value = TypeAdapter(hint).validate_python(value, strict=True)
        except ValidationError as error:
            need = error.errors()[0]["msg"].removeprefix("Input ")
            raise InputError(f"{given} = {value!r}: {need}.", given) from None
        yield key, folder / value if key == "mapping" else value
