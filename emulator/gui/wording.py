"""Messages in the window's words: its fields and buttons in place of flags, keys and commands.

A field is named by a target: the dotted key of a bench, or the flag of an option.
"""

import re
from functools import cache
from typing import NamedTuple

from pvemu.control import RunOptions
from pvemu.errors import InputError, RunError
from pvemu.gui.setup import fields
from pvemu.inputs.profile_options import ProfileOptions
from pvemu.inputs.sequence_options import TestOptions

OFF = "off"
# The options that no class declares.
CAPTIONS = {
    "--column": "Column",
    "--unit": "Unit",
    "--start": "From",
    "--end": "To",
    "--timezone": "Time zone",
    "--stamp": "Stamps mark",
    "--time-offset": "Time offset, s",
    "--step": "Seconds per row",
    "--date-order": "Date order",
    "--decimal": "Decimal mark",
    "--missing": "Missing-value codes",
    "--sheet": "Sheet",
    "--device": "Device",
    "--trust-values": "Trust the values",
    "--mapping": "Load mapping",
    "--min-irradiance": "Lowest irradiance, W/m²",
    "--align": "Correct the log's clock",
    "--keep": "Keep filtered rows",
    "--score-start": "Score from",
    "--score-end": "Score to",
}
_OTHER_KEYS = {"source.driver": "Instrument", "source.resource": "Connection"}
# Advice that only a terminal or a text editor could follow, and what the window has for it.
_PHRASES = (
    (r"`pvemu off [^`]*`", "the OUTPUT OFF button"),
    (r"\. the OUTPUT OFF", ". The OUTPUT OFF"),
    (r"Search it with `pvemu modules TEXT`", "Search for it in the box above “Library name”"),
    (r"Add one to the bench file, such as library = [^`]*`[^`]*`", "Choose one under Set-up"),
    (r"(See what is missing|Check it) with pvemu inspect", "Check the columns under Profile"),
    (r" The unit may be written out: \w+ = \"[^\"]*\"\.", ""),
    (r"Write it without quotes or a unit\.", "Type a number, with no unit."),
    (r" \(yes=True in Python\)", ""),
    (r"\[source\]: ", ""),
    (r"(?<=\]) in the bench file", ""),
    (r"is missing\. Add it\.", "is empty. Fill it in."),
)
_VALUE = r"""(?: "?(?:(?P<role>[\w.{}]+)=(?P<value>[^\s"]*[^\s".,])"?|[A-Z]{1,8}\b(?![-+/\w])))?"""
_FLAG = re.compile(rf"(?<![\w/\\.-])(?P<flag>--[a-z][a-z-]*[a-z]){_VALUE}")
_KEY = re.compile(r"(?<![\w/\\.\-“\"'=])(?P<key>[a-z]+(?:[._]\w+)+)(?![\w/\\(-]|\.\w)")
_TABLE = re.compile(r"(?<!\S)\[{1,2}([a-z]+)(\.[a-zA-Z.]+)?\]{1,2}")


class Worded(NamedTuple):
    """A message, and the fields that it is about, with the likeliest first."""

    text: str
    targets: tuple[str, ...]


def words_for(error: BaseException) -> str:
    return worded(error).text


def worded(message: BaseException | str) -> Worded:
    if not isinstance(message, InputError | RunError | str):
        return Worded(f"An error in pvemu: {message!r}.", ())
    text, targets = str(message), [target_of(getattr(message, "field", None) or "")]
    targets += [OFF] * ("`pvemu off " in text)
    for pattern, words in _PHRASES:
        text = re.sub(pattern, words, text)

    def flag(found: re.Match[str]) -> str:
        if (name := found["flag"]) not in _captions():
            return found[0]
        role, value = found["role"] or "", found["value"] or ""
        own = role if name in ("--column", "--unit") and role.islower() else ""
        targets.append(f"{name} {own.rpartition('.')[2]}".strip())
        whose = f" of {own}" if own else f" {role}" * role.islower()
        given = f" set to {value}" if value and not re.fullmatch(r"[A-Z|;]+", value) else ""
        return f"“{caption_of(name)}”{whose}{given}"

    def key(found: re.Match[str]) -> str:
        if (name := _bench_keys().get(found["key"])) is None:
            return found[0]
        # A short key that several tables have is that of the field at fault.
        name = targets[0] if targets[0].endswith(f".{found['key']}") else name
        targets.append(name)
        return f"“{caption_of(name)}”"

    def table(found: re.Match[str]) -> str:
        group = next((one for one in fields.GROUPS if one.table[0] == found[1]), None)
        if group is None or found[2]:
            return f"{found[0]} under “File text”" if group else found[0]
        targets.append(fields.name_of(group, group.fields[0]))
        return f"“{group.title}”"

    text = _TABLE.sub(table, _KEY.sub(key, _FLAG.sub(flag, text)))
    return Worded(text, tuple(dict.fromkeys(filter(None, targets))))


def target_of(field: str) -> str:
    """The target that an error's `field` stands for, or "" if the window has none."""
    if field == "module":
        return "module.library"
    flag = f"--{field.replace('_', '-')}"
    return _bench_keys().get(field) or (flag if flag in _captions() else "")


def caption_of(target: str) -> str:
    """A field's caption, without its unit."""
    return _captions()[target.partition(" ")[0]].partition(", ")[0].removesuffix(" ×")


@cache
def _captions() -> dict[str, str]:
    declared = (*TestOptions.declared(), *ProfileOptions.declared(), *RunOptions.declared())
    found = {one.flag: one.label or one.name for one in declared} | CAPTIONS | _OTHER_KEYS
    for group in fields.GROUPS:
        found |= {fields.name_of(group, one): one.caption for one in group.fields}
    return found


@cache
def _bench_keys() -> dict[str, str]:
    """Each dotted key by itself, and by its last part where that is no ordinary word."""
    names = [name for name in _captions() if not name.startswith("--")]
    short = {last: name for name in reversed(names) if "_" in (last := name.rpartition(".")[2])}
    return short | {name: name for name in names}
