"""Taking the folders out of a text, because pages and JUnit files are passed on to other people."""

import re
from collections.abc import Iterable
from pathlib import PureWindowsPath

_START = r"(?<![^\s'\"`(\[=])"
# The slash of a unit, as in W/m², divides no path.
_SLASH = r"[/\\]+(?!(?:m²|m2|K|s|h|min)(?![\w./\\-]))"
_ROOT = r"(?:[A-Za-z]:|~|\.\.?)?[/\\]+(?=\S)"
_WORD = r"[^\s/\\<>\"`|:]+"
# The name of a folder may have spaces. A space after a file's name or a full stop ends the path.
_SPACED_NAME = r"(?:(?!\.(?:[A-Za-z]\w*)?[,;)']* )(?:[^\s/\\<>\"`|:]| (?![/\\~])))+"
_END = r"(?![\w/\\])"
_OUR_FILES = "toml|csv|tsv|txt|dat|epw|xlsx?|json|pan|h5|hdf5|html?|xml|log|py|so|dll"
# Each matches the folders of a path, and not its last name.
_FOLDERS = (
    # A full path that ends in the name of a file.
    re.compile(rf"{_START}{_ROOT}(?:{_SPACED_NAME}{_SLASH})+(?={_SPACED_NAME}\.[A-Za-z]\w*{_END})"),
    # Any other full path.
    re.compile(rf"{_START}{_ROOT}(?:{_WORD}{_SLASH})*(?={_WORD})"),
    # A relative path can be told from "on/off" only by the ending of its file.
    re.compile(rf"{_START}(?:\w[\w.+-]*{_SLASH})+(?={_WORD}\.(?i:{_OUR_FILES}){_END})"),
)


def base_name(path: str) -> str:
    """The last part of a path, which may have been written on another operating system."""
    return PureWindowsPath(path).name


def base_names(text: str, paths: Iterable[str] = ()) -> str:
    """`text` with the base name in place of each path.

    `paths` are those that are known to occur. Any others are found by their form.
    """
    if "/" not in text and "\\" not in text:
        return text
    for path in sorted(paths, key=len, reverse=True):
        text = text.replace(path, base_name(path))
    for folders in _FOLDERS:
        text = folders.sub("", text)
    return text
