"""What every report says about its run: bench, model, instrument, device under test and events."""

from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import tomlkit

from pvemu.analysis.report.base_names import base_name
from pvemu.analysis.report.blocks import (
    Block,
    Facts,
    Listing,
    Notice,
    Section,
    Table,
    Text,
    Tone,
    number,
    span,
)
from pvemu.analysis.report.source_check import source_section
from pvemu.inputs.sections import parse_toml
from pvemu.model.array import Array
from pvemu.model.generator import Generator, NoCurve, array_of
from pvemu.programmes.verification import is_verification
from pvemu.record.played_curves import BY_HAND
from pvemu.record.setup import ChannelSetup
from pvemu.record.verify_steps import KIND as VERIFY_STEP
from pvemu.scoring.dropouts import dropout_counts
from pvemu.scoring.run import Run

_MOST_EVENTS = 200
# The keys of a bench file that may name a file.
_FILE_KEYS = ("file", "curve", "driver", "tracker", "record", "visa_library")
_ENDINGS = {"stopped": "was stopped before its end", "failed": "failed"}
_MODES = {
    "table": "I-V tables of {} points",
    "four-point": "The instrument's own curve through Isc, the maximum power point and Voc",
    "follow": "A plain supply, steered along a table of {} points",
}
_INVERTER = {
    "p_dc_rated": ("Rated DC power", "W"),
    "p_dc_total": ("Rated DC power of all inputs together", "W"),
    "i_dc_max": ("Highest DC current", "A"),
    "v_dc_rated": ("Rated DC voltage", "V"),
    "v_dc_max": ("Highest DC voltage", "V"),
    "v_mpp_min": ("MPP window from", "V"),
    "v_mpp_max": ("MPP window to", "V"),
}


def caveats(run: Run) -> list[Block]:
    """What the reader must know before the figures. It belongs at the top of a report."""
    found: list[Block] = []
    if run.status == "running":
        text = (
            "The run has not ended: it is still going, or was killed. This is what it has logged."
        )
        found.append(Notice(text, "bad"))
    elif run.status != "completed":
        tone: Tone = "bad" if run.status == "failed" else "warning"
        found.append(Notice(f"The run {_ENDINGS[run.status]}. {run.reason}", tone))
    if run.output == "unconfirmed":
        found.append(Notice("The switch-off at the end of the run was not confirmed.", "bad"))
    found += [Notice(text, "bad") for text in run.doubts]
    if stops := dropout_counts(run)[0]:
        text = f"Drop-outs of the inverter in good light: {stops}. The events give their times."
        found.append(Notice(text, "bad"))
    if any(channel.identity.simulated for channel in run.setup.channels.values()):
        text = "The source and the inverter were simulated. No figure here is from hardware."
        found.append(Notice(text, "plain"))
    if (speed := run.setup.pace.speed) != 1:
        found.append(Notice(f"The weather was played at {speed:g} times its real speed."))
    return found


def bench_sections(run: Run, *, source_check: bool = True) -> list[Section]:
    """The sections that close a report."""
    several = len(run.channels) > 1
    sections = [source_section(run)] if source_check else []
    sections.append(Section("The run", _run(run)))
    for name, setup in run.setup.channels.items():
        scenes = run.programme.tracks[name].scenes
        blocks = [_device(setup), *_model(scenes[0].generator), _instrument(setup)]
        if any(scene.shade for scene in scenes):
            blocks.append(Text("Shade was laid on the array, as the bench file or sequence says."))
        blocks += map(Notice, setup.caveats)
        sections.append(Section(f"The bench: {name}" if several else "The bench", blocks))
    meters = [
        Facts(
            f"{meter.kind} {name}",
            [
                ("Identity", meter.identity.text or "It never answered"),
                ("Driver", meter.driver),
                ("Resource", meter.link.resource),
                ("Channel", meter.channel or "The whole bench"),
                ("Accuracy", "" if meter.accuracy_pct is None else f"{meter.accuracy_pct:g} %"),
                *meter.queries.items(),
            ],
        )
        for name, meter in run.setup.meters.items()
    ]
    listing = bench_listing(run.setup.bench_path or "Not saved", run.setup.bench_text)
    return [
        *sections,
        Section("Meters", meters),
        Section("Events", _events(run)),
        Section("Bench file", [listing]),
    ]


def bench_listing(path: str, text: str) -> Listing:
    """The keys of a bench file, without its comments and without the folders of its files."""
    return Listing(base_name(path), tomlkit.dumps(_with_base_names(parse_toml(text, path))))


def paths_of(runs: Iterable[Run]) -> list[str]:
    """The files that the warnings and events of these runs may name, for `Page.paths`."""
    paths: set[str | None] = set()
    for run in runs:
        programme = run.programme
        paths |= {str(run.path), run.setup.bench_path}
        paths |= {programme.origin.path, programme.weather.dc_log}
    return [path for path in paths if path]


def _with_base_names(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _with_base_names(inner, name) for name, inner in value.items()}
    return base_name(value) if key in _FILE_KEYS and isinstance(value, str) else value


def _run(run: Run) -> list[Block]:
    pace, programme = run.setup.pace, run.programme
    started = datetime.fromtimestamp(run.start_time, UTC)
    most = "" if pace.least_change is None else "up to "
    facts = [
        ("File", run.path.name),
        ("Status", run.status),
        ("Started", f"{started:%Y-%m-%d %H:%M:%S} UTC"),
        ("Bench time", span(run.duration) + (", on the simulator's clock" if pace.fast else "")),
        ("Rates", f"Tables at {most}{pace.update_rate:g} Hz, samples at {pace.sample_rate:g} Hz"),
        ("Programme", base_name(programme.origin.path) or programme.name),
        ("Its SHA-256", programme.origin.sha256),
        ("Recorded by", f"pvemu {run.version}"),
    ]
    blocks: list[Block] = [Facts("Settings", facts)]
    if run.setup.meta:
        blocks.append(Facts("Notes", list(run.setup.meta.items())))
    notes = (*programme.warnings, *run.setup.warnings)
    shown = {text for setup in run.setup.channels.values() for text in setup.caveats}
    return [*blocks, *(Notice(text) for text in dict.fromkeys(notes) if text not in shown)]


def _device(setup: ChannelSetup) -> Block:
    given = setup.inverter
    facts = [
        (key.title(), str(given.get(key) or "Not given")) for key in ("model", "serial", "firmware")
    ]
    facts += [
        (name, f"{given[key]:g} {unit}")
        for key, (name, unit) in _INVERTER.items()
        if given.get(key)
    ]
    return Facts("Device under test", facts)


def _model(generator: Generator) -> list[Block]:
    if isinstance(generator, NoCurve):
        return [Text("The curves were set by hand, as the events say.")]
    key = generator.tables(1000.0, 25.0).key_points()
    stc = (
        "At 1000 W/m² and 25 °C",
        f"{key.p_mp[0]:.5g} W at {key.v_mp[0]:.4g} V and {key.i_mp[0]:.4g} A; "
        f"Voc {key.v_oc[0]:.4g} V, Isc {key.i_sc[0]:.4g} A",
    )
    array = array_of(generator)
    if array is None:
        data = generator.to_data()
        data = data.get("generator", data)
        kind = ", ".join(str(data[one]) for one in ("kind", "technology", "name") if data.get(one))
        return [Facts("Curve", [("Kind", kind), stc])]
    module = array.module
    parameters = ", ".join(f"{name} = {value:.5g}" for name, value in module.parameters.items())
    facts = [
        ("Module", module.name),
        ("Fitted by", module.method),
        ("Cells in series", str(module.cells_in_series)),
        ("Parameters", parameters),
        *(("Assumed", note) for note in module.notes),
    ]
    return [Facts("Array", [*_wiring(array), stc]), Facts("Module model", facts)]


def _wiring(array: Array) -> list[tuple[str, str]]:
    return [
        ("Modules per string", str(array.modules_per_string)),
        ("Strings", str(array.strings)),
        ("Blocking diode", f"{array.blocking_diode_drop:g} V" if array.blocking_diode_drop else ""),
        (
            "Losses",
            f"Current factor {array.current_factor:g}, cable resistance "
            f"{array.cable_resistance:g} Ω, temperature offset {array.temperature_offset:+g} K",
        ),
    ]


def _instrument(setup: ChannelSetup) -> Block:
    def levels(*values: float | None) -> str:
        pairs = zip(values, ("V", "A", "W"), strict=False)
        return ", ".join(f"{value:g} {unit}" for value, unit in pairs if value) or "None"

    ratings, shaping = setup.ratings, setup.shaping
    limits = (bound.value_or(0) for bound in setup.bounds)
    accuracy = ", ".join(f"{key} = {value:g}" for key, value in setup.accuracy.items() if value)
    facts = [
        ("Identity", setup.identity.text),
        ("Driver", f"{setup.source.driver}, output {setup.source.output}"),
        ("Resource", setup.link.resource),
        ("Ratings", levels(ratings.voltage, ratings.current, ratings.power)),
        ("Curves", _MODES[shaping.rules.mode].format(shaping.points)),
        ("Current scale", f"{shaping.current_scale:g}" if shaping.current_scale != 1 else ""),
        *((name.capitalize(), value) for name, value in setup.source_settings.items()),
        ("Limits", levels(*limits)),
        ("Protection", levels(setup.protection.voltage, setup.protection.current)),
        ("Watchdog", span(setup.watchdog) if setup.watchdog else "None"),
        ("Stated accuracy", accuracy),
    ]
    return Facts("Instrument", facts)


def _events(run: Run) -> list[Block]:
    # A verification's steps have a table of their own.
    own = (VERIFY_STEP, BY_HAND) if is_verification(run.programme) else ()
    events, blocks = [one for one in run.events() if one.kind not in own], list[Block]()
    if len(events) > _MOST_EVENTS:
        counts = ", ".join(f"{kind} {n}" for kind, n in Counter(one.kind for one in events).items())
        blocks.append(
            Text(
                f"The first and last {_MOST_EVENTS // 2} of {len(events)} events ({counts}). "
                "The run file has them all."
            )
        )
        events = events[: _MOST_EVENTS // 2] + events[-_MOST_EVENTS // 2 :]
    rows = [(number(one.bench_time, 1, "s"), one.kind, one.channel, one.text) for one in events]
    header = ("Bench time", "Kind", "Channel", "What happened")
    return [*blocks, Table(header, rows, text_columns=4)] if rows else []
