"""An instrument family's commands, ratings and rules, as data."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from string import Formatter
from typing import Any

from pvemu.drivers.rules import CurveRules, Ratings


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Commands are SCPI text, one message on each line. An empty one is not sent.

    `{output}` stands for the output's number, and `{value}` for the value to set. Every field of
    text, a number or true/false, and every rule, can be changed in a bench's [source.options].
    """

    name: str
    # A regular expression that the answer to *IDN? must contain, in any case.
    identity: str = ""
    # Ratings by how the model's name begins. "NAME:2" is for that model's second output.
    models: Mapping[str, Ratings] = field(default_factory=dict)
    model_query: str = ""
    # For a model that is not listed: gives its highest voltage and current.
    ratings_query: str = ""
    outputs: int = 1
    rules: CurveRules
    caveats: tuple[str, ...] = ()
    # The simulator's dialect that stands in for this one, if it has another name.
    simulator: str = ""

    write_termination: str = "\n"
    read_termination: str = "\n"
    baud_rate: int = 9600
    # Whether queries may share a message, with their replies joined by semicolons.
    compound: bool = True
    # Sent ahead of every command and query, to pick the output.
    select: str = ""
    remote: str = ""
    local: str = ""
    error_query: str = "SYST:ERR?"

    set_mode: str = ""
    mode_query: str = ""
    mode_reply: str = ""
    # Sent after the mode. A refusal becomes a caveat, and does not stop the run.
    set_shape: str = ""
    # Likewise: undoes what an earlier user may have left, such as a scale or an offset.
    clear_settings: str = ""
    curve_before_mode: bool = False
    # Queries of further settings, such as a curve's scale, that nobody may change during a run.
    # One that the instrument does not know becomes a caveat.
    guard_queries: str = ""
    set_ovp: str = ""
    ovp_query: str = ""
    set_ocp: str = ""
    ocp_query: str = ""
    # The highest protection level, over the rating.
    protection_range: float = 1.0
    watchdog: bool = False
    set_watchdog: str = ""
    watchdog_query: str = ""
    stop_watchdog: str = ""

    output_on: str = "OUTP ON"
    output_off: str = "OUTP OFF"
    output_query: str = "OUTP?"
    voltage_query: str = "MEAS:VOLT?"
    current_query: str = "MEAS:CURR?"
    # Its reply begins with a number. Each of its bits is a trip, which `trips` may name, unless
    # it is in the sum `harmless_bits`.
    status_query: str = ""
    trips: Mapping[int, str] = field(default_factory=dict)
    harmless_bits: int = 0
    # A second register, read in the same way.
    status2_query: str = ""
    trips2: Mapping[int, str] = field(default_factory=dict)
    harmless_bits2: int = 0
    clear_trips: str = ""
    # The energy counter: what starts it, what reads it, and the Wh in one unit of its reply.
    start_energy: str = ""
    energy_query: str = ""
    energy_unit: float = 1.0

    # Four-point mode: with {isc}, {imp}, {vmp} and {voc}.
    set_curve: str = ""
    # Tables.
    values_per_command: int = 100
    table_name: str = "{name}"
    tables: bool = False
    # A plain supply, which the host steers `loop_rate` times a second.
    set_voltage: str = ""
    set_current: str = ""
    voltage_setting_query: str = ""
    loop_rate: float = 50.0

    def with_options(self, options: Mapping[str, Any]) -> "Dialect":
        """This dialect with some fields or rules changed. Raises `ValueError` over a wrong one."""
        own = _settable(self, ("name",))
        rules = _settable(self.rules, ("mode",)) | {"max_slope": 0.0}
        for key, value in options.items():
            _check_value(key, value, own | rules)
        changed = replace(self.rules, **{k: v for k, v in options.items() if k in rules})
        if not changed.max_slope:
            changed = replace(changed, max_slope=None)
        return replace(self, rules=changed, **{k: v for k, v in options.items() if k in own})


def load_dialect(path: Path) -> Dialect:
    """The four-point source or plain supply that a TOML file describes. Raises `ValueError`."""
    try:
        content = path.read_bytes()
        wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return _dialect(
            path.stem, tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig", "replace"))
        )
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _dialect(name: str, table: dict[str, Any]) -> Dialect:
    mode = table.pop("mode", None)
    needed = {"four-point": ["set_curve"], "follow": ["set_voltage", "set_current"]}
    if mode not in list(needed):
        raise ValueError('mode must be "four-point", or "follow" for a plain supply.')
    if missing := [key for key in needed[mode] if not table.get(key)]:
        raise ValueError(f"a {mode} dialect needs {missing[0]}.")
    try:
        models = {
            key: Ratings(**{k: float(v) for k, v in each.items()})
            for key, each in table.pop("models", {}).items()
        }
        trips = {int(bit): str(text) for bit, text in table.pop("trips", {}).items()}
        caveats = table.pop("caveats", [])
        caveats = (caveats,) if isinstance(caveats, str) else tuple(map(str, caveats))
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            "write each of [models] as NAME = { voltage = 600, current = 10, power = 6000 }, "
            'each of [trips] as 1 = "over-voltage", and caveats as a list of sentences.'
        ) from None
    rules = CurveRules(mode, current_decimals=4, strictly_falling=False, night_current=0.01)
    lines = {k: "\n".join(map(str, v)) if isinstance(v, list) else v for k, v in table.items()}
    base = Dialect(name=name, rules=rules, models=models, trips=trips, caveats=caveats)
    return base.with_options(lines)


def _settable(holder: Any, fixed: tuple[str, ...]) -> dict[str, Any]:
    values = {
        one.name: getattr(holder, one.name) for one in fields(holder) if one.name not in fixed
    }
    return {key: value for key, value in values.items() if isinstance(value, str | int | float)}


def _check_value(key: str, value: Any, known: Mapping[str, Any]) -> None:
    if key not in known:
        near = difflib.get_close_matches(key, known, n=1)
        raise ValueError(f"unknown option {key}." + (f" Did you mean {near[0]}?" if near else ""))
    kind = type(known[key])
    if type(value) is not kind and (kind, type(value)) != (float, int):
        words = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
        raise ValueError(f"{key} is {value!r}, but must be {words[kind]}.")
    may_be_zero = key.endswith(("slope", "decimals")) or key.startswith("harmless")
    if kind in (int, float) and not (value > 0 or (value == 0 and may_be_zero)):
        raise ValueError(f"{key} is {value!r}, but must be above 0.")
    if key == "identity":
        try:
            re.compile(value)
        except re.error as error:
            raise ValueError(f"identity is no regular expression: {error}.") from None
    elif kind is str:
        _check_command(key, value)


def _check_command(key: str, text: str) -> None:
    values = {"isc", "imp", "vmp", "voc"} if key == "set_curve" else set()
    if key in ("set_ovp", "set_ocp", "set_watchdog", "set_voltage", "set_current"):
        values = {"value"}
    if key == "table_name":
        values = {"name"}
    parts = list(Formatter().parse(text))
    if any(spec or conversion for _, _, spec, conversion in parts):
        raise ValueError(
            f"{key} takes no format in its fields. Set voltage_decimals or current_decimals."
        )
    used = {name for _, name, _, _ in parts if name is not None} - {"output"}
    if not text.isascii() or (text and used != values):
        wanted = ", ".join(f"{{{name}}}" for name in sorted(values)) or "no field but {output}"
        raise ValueError(f"{key} must be ASCII text with {wanted}.")
    if not text and key.startswith(("output_", "voltage_q", "current_q", "read_t", "write_t")):
        raise ValueError(f"{key} cannot be left empty.")
