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

_SETTERS = "ovp ocp watchdog voltage current power bandwidth resolution"
_FIELDS = {f"set_{one}": {"value"} for one in _SETTERS.split()}
_FIELDS["set_curve"] = {"isc", "imp", "vmp", "voc"}
_ALWAYS_NEEDED = ("output_", "voltage_q", "current_q", "read_t", "write_t")
_NEEDED_IF_USED = (
    *("set_curve", "curve_query", "define_curve", "select_curve", "set_table", "slot_query"),
    *("select_table", "append_volts", "append_amperes", "table_name"),
)


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Commands are SCPI text, one message on each line. An empty one is not sent.

    `{output}` stands for the output's number, and `{value}` for the value to set. Every field but
    the name, models and caveats, and every rule, can be changed in a bench's [source.options].
    """

    name: str
    # A regular expression that the answer to *IDN? must contain, in any case.
    identity: str = ""
    # Ratings by how the model's name begins. "NAME:2" is for that model's second output.
    models: Mapping[str, Ratings] = field(default_factory=dict)
    model_query: str = ""
    # Gives the highest voltage, current and perhaps power. The answer overrules `models`, unless
    # it is no lower than this share of the listed rating, and at most 7 % above it.
    ratings_query: str = ""
    ratings_tolerance: float = 1.0
    outputs: int = 1
    rules: CurveRules
    caveats: tuple[str, ...] = ()
    # The simulator's dialect that stands in for this one, if it has another name.
    simulator: str = ""

    write_termination: str = "\n"
    read_termination: str = "\n"
    baud_rate: int = 9600
    # The least time in seconds from one message to the next.
    pause: float = 0.0
    # Whether queries may share a message, with their replies joined by semicolons.
    compound: bool = True
    # Sent ahead of every command and query, to pick the output.
    select: str = ""
    remote: str = ""
    local: str = ""
    error_query: str = "SYST:ERR?"

    set_mode: str = ""
    # The reply to each line of the query must begin with that line of `mode_reply`.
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
    # Sent after the mode: the rated power as its limit, and for a source that can also sink.
    set_power: str = ""
    stop_sinking: str = ""
    # The speed of the control loop, in the instrument's own words. A run records it.
    bandwidth: str = ""
    set_bandwidth: str = ""
    bandwidth_query: str = ""
    # The E4360's table resolution: 4096, 256, or 0 to suit the update rate. A run records it.
    resolution: int = 0
    set_resolution: str = ""
    resolution_query: str = ""
    set_ovp: str = ""
    ovp_query: str = ""
    set_ocp: str = ""
    ocp_query: str = ""
    enable_ocp: str = ""
    # The highest protection level, over the rating.
    protection_range: float = 1.0
    # The last command before the output may go on.
    finish_setup: str = ""
    watchdog: bool = False
    set_watchdog: str = ""
    watchdog_query: str = ""
    stop_watchdog: str = ""
    # In seconds, and how many of the units in `set_watchdog` make a second.
    longest_watchdog: float = 3600.0
    watchdog_unit: float = 1.0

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
    # Whether `output_query` says off after every trip. The status is then read only while it does.
    trips_switch_off: bool = False
    clear_trips: str = ""
    # Gives the voltage and the current of the running curve's MPP.
    peak_query: str = ""
    # The energy counter: what starts it, what reads it, and the Wh in one unit of its reply.
    start_energy: str = ""
    energy_query: str = ""
    energy_unit: float = 1.0

    # Four-point mode: with {isc}, {imp}, {vmp} and {voc}.
    set_curve: str = ""
    # Puts the values of `set_curve` in force.
    apply_curve: str = ""
    # Where each value takes effect by itself: the query for each line of `set_curve`.
    curve_query: str = ""
    # Where the PV function is started after the output: the commands, and a query that gives RUN.
    start_function: str = ""
    stop_function: str = ""
    function_query: str = ""
    # Where one base curve is scaled: make its file, load that file, and give it to the output.
    define_curve: str = ""
    read_curve_file: str = ""
    select_curve: str = ""
    # Tables. {slot} and {name} tell which one, and {volts} and {amperes} are lists.
    set_table: str = ""
    activate_table: str = ""
    slot_query: str = ""
    # Named tables, which are filled `values_per_command` at a time.
    select_table: str = ""
    delete_table: str = ""
    append_volts: str = ""
    append_amperes: str = ""
    count_query: str = ""
    done_query: str = ""
    # Error numbers, with commas between: for a table that is not there, and to be ignored always.
    no_table_errors: str = ""
    harmless_errors: str = ""
    values_per_command: int = 100
    table_name: str = "{name}"
    # Chooses the experimental table mode of a four-point driver that has one.
    tables: bool = False
    # A plain supply, which the host steers `loop_rate` times a second.
    set_voltage: str = ""
    set_current: str = ""
    voltage_setting_query: str = ""
    # The least over-voltage level that the supply takes, over its voltage setting.
    ovp_ratio: float = 1.0
    loop_rate: float = 50.0

    def with_options(self, options: Mapping[str, Any]) -> "Dialect":
        """This dialect with some fields or rules changed. Raises `ValueError` over a wrong one."""
        own = _settable(self, ("name",))
        rules = _settable(self.rules, ("mode",)) | {"max_slope": 0.0}
        options = dict(options)
        names: dict[str, Any] = {
            key: {**getattr(self, key), **_bit_names(key, options.pop(key))}
            for key in ("trips", "trips2")
            if key in options
        }
        if type(options.get("bandwidth")) is int:
            options["bandwidth"] = str(options["bandwidth"])
        for key, value in options.items():
            _check_value(key, value, own | rules)
        changed = replace(self.rules, **{k: v for k, v in options.items() if k in rules})
        if not changed.max_slope:
            changed = replace(changed, max_slope=None)
        _check_shape(changed)
        given = {key: value for key, value in options.items() if key in own}
        return replace(self, rules=changed, **(names | given))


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
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to be a dialect file.") from None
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
        caveats = table.pop("caveats", [])
        caveats = (caveats,) if isinstance(caveats, str) else tuple(map(str, caveats))
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            "write each of [models] as NAME = { voltage = 600, current = 10, power = 6000 }, "
            "and caveats as a list of sentences."
        ) from None
    rules = CurveRules(mode, current_decimals=4, strictly_falling=False, night_current=0.01)
    lines = {k: "\n".join(map(str, v)) if isinstance(v, list) else v for k, v in table.items()}
    base = Dialect(name=name, rules=rules, models=models, caveats=caveats)
    return base.with_options(lines)


def _bit_names(key: str, table: Any) -> dict[int, str]:
    try:
        names = {int(bit): str(text) for bit, text in table.items()}
    except (AttributeError, ValueError):
        names = {0: ""}
    if min(names, default=1) < 1:
        raise ValueError(f'write each of {key} as the value of a bit and its name: 1 = "fuse".')
    return names


def _check_shape(rules: CurveRules) -> None:
    ratios = rules.voltage_ratio, rules.current_ratio
    if any(ratios) and not (min(ratios) > 0.5 and max(ratios) < 0.99):
        raise ValueError("voltage_ratio and current_ratio must both lie between 0.5 and 0.99.")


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
    may_be_zero = key.endswith(("slope", "decimals")) or key.startswith(
        ("harmless", "pause", "resolution")
    )
    if kind in (int, float) and not (value > 0 or (value == 0 and may_be_zero)):
        raise ValueError(f"{key} is {value!r}, but must be above 0.")
    if key == "resolution" and value not in (0, 256, 4096):
        raise ValueError(f"resolution is {value}, but must be 256, 4096, or 0 to let pvemu choose.")
    if key.endswith("_errors") and not re.fullmatch(r"(\s*[-+]?\d+\s*(,|$))*", value):
        raise ValueError(f'{key} must be error numbers with commas between, such as "326, -141".')
    if key == "identity":
        try:
            re.compile(value)
        except re.error as error:
            raise ValueError(f"identity is not a regular expression: {error}.") from None
    elif kind is str:
        _check_command(key, value, known[key])


def _check_command(key: str, text: str, before: str) -> None:
    """A command must have the fields of the one that it replaces."""
    needed = _fields(key, before) if before else _FIELDS.get(key, set())
    # A command may leave out which table it is for.
    optional = {"output"} | (needed & {"slot"})
    needed = needed - optional
    if not text.isascii() or (text and _fields(key, text) - optional != needed):
        wanted = ", ".join(f"{{{name}}}" for name in sorted(needed)) or "no field but {output}"
        raise ValueError(f"{key} must be ASCII text with {wanted}.")
    if not text and (key.startswith(_ALWAYS_NEEDED) or (before and key in _NEEDED_IF_USED)):
        raise ValueError(f"{key} cannot be left empty.")


def _fields(key: str, text: str) -> set[str]:
    parts = list(Formatter().parse(text))
    if any(spec or conversion for _, _, spec, conversion in parts):
        raise ValueError(
            f"{key} takes no format in its fields. Set voltage_decimals or current_decimals."
        )
    return {name for _, name, _, _ in parts if name is not None}
