"""Whether a resumed run is still the same run. Anything else would rewrite its past."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from pvemu.errors import InputError, warn
from pvemu.inputs.bench import Bench, parse_bench
from pvemu.inputs.bench_tables import LinkSpec
from pvemu.programmes.programme import Programme
from pvemu.record.run import RunFile
from pvemu.record.setup import ChannelSetup, Setup
from pvemu.record.stored_fits import with_stored_fits

# Options of a driver that only mend the talk with the instrument.
_NO_BEARING = ("watchdog", "termination", "baud_rate", "harmless", "values_per_command")
_OF_THE_CURVES = {"module", "array", "shade", "columns"}
_OF_THE_LINK = {*LinkSpec.model_fields, "watchdog", "reconnect_time", "options", "driver"}


def check_same_programme(run: RunFile, programme: Programme, bench: Bench) -> None:
    """Refuse other curves, other pass limits, and another simulated inverter."""
    for change in _programme_changes(run, programme, bench):
        _refuse(run, change)


def changes_since(run: RunFile, programme: Programme, bench: Bench) -> Iterator[str]:
    """What would now be played or scored otherwise than in this run. No instrument is asked."""
    yield from _programme_changes(run, programme, bench)
    yield from _differences(_scoring_keys(_bench_of(run, bench)), _scoring_keys(bench))


def _programme_changes(run: RunFile, programme: Programme, bench: Bench) -> Iterator[str]:
    if list(run.channels) != list(programme.tracks):
        yield f"its channels are {', '.join(run.channels)}"
        return
    before, played = _bench_of(run, bench), _played(run.programme)
    yield from _differences(_scoring(run.programme), _scoring(programme))
    if not _is_close(played, _played(programme)):
        yield from _differences(_curve_keys(before), _curve_keys(bench))
        if _is_close(played, _played(with_stored_fits(programme, run.programme))):
            warn(
                f"{run.path} goes on with the module model that is stored in it. A new run would "
                "fit the datasheet anew, and differ a little in low light."
            )
        else:
            yield "it was made with another profile, period or module file"
    yield from _differences(_simulated(before, run.setup), _simulated(bench, run.setup))


def _bench_of(run: RunFile, fallback: Bench) -> Bench:
    with suppress(InputError):
        return parse_bench(run.setup.bench_text, run.setup.bench_path)
    return fallback


def check_same_bench(run: RunFile, setup: Setup) -> list[str]:
    """Refuse what bears on the results. Return the other changes, for the run's events."""
    before, setup = run.setup.named_by(setup.meters), setup.named_by(setup.meters)
    for name, now in setup.channels.items():
        then, where = before.is_built_in(name), ("an instrument", "the built-in simulator")
        if now.built_in != then:
            _refuse(run, f"it ran on {where[then]}, and this bench has {where[not then]}")
    for change in _differences(_bearing(before), _bearing(setup) | _kept(setup, before)):
        _refuse(run, change)
    return [f"{change}." for change in _differences(_incidental(before), _incidental(setup))]


def _refuse(run: RunFile, change: str) -> NoReturn:
    raise InputError(
        f"{run.path} cannot be resumed like this: {change}. Resume it as it was started, or "
        "start a new run."
    )


def _differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    if isinstance(old, Mapping) or isinstance(new, Mapping):
        old, new = old or {}, new or {}
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{place}.{key}".strip("."))
    elif (old or new) and _plain(old) != _plain(new):
        then, now = ("not given" if one is None else f"{one}"[:200] for one in (old, new))
        yield f"{place} was {then}, and is now {now}"


def _plain(value: Any) -> Any:
    """As a run file gives it back."""
    return json.loads(json.dumps(value, default=str))


def _by_channel(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Under the names that the bench file has for them."""
    return {"channels": tables} if len(tables) > 1 else dict(next(iter(tables.values()), {}))


def _curve_keys(bench: Bench) -> dict[str, Any]:
    tables = {name: one.model_dump(include=_OF_THE_CURVES) for name, one in bench.channels.items()}
    return _by_channel(tables) | {"site": bench.site.model_dump()}


def _scoring_keys(bench: Bench) -> dict[str, Any]:
    channels = {
        name: {
            "inverter": channel.inverter.model_dump(),
            "source": channel.source.model_dump(exclude=_OF_THE_LINK),
        }
        for name, channel in bench.channels.items()
    }
    meters = {name: meter.model_dump(exclude=_OF_THE_LINK) for name, meter in bench.meters.items()}
    return _by_channel(channels) | {"meters": meters}


def _simulated(bench: Bench, setup: Setup) -> dict[str, Any]:
    return _by_channel(
        {
            name: {"simulator": one.simulator.model_dump(exclude={"faults", "record"})}
            for name, one in bench.channels.items()
            if name in setup.channels and setup.is_built_in(name)
        }
    )


def _scoring(programme: Programme) -> dict[str, Any]:
    test = programme.test
    rows = {
        f"row {one.number}": {"power_pct": one.power_pct, "min_efficiency": one.min_efficiency}
        for one in test.rows
    }
    return {**test.choices, **test.limits, "scoring": test.scoring, **rows}


def _source(channel: ChannelSetup) -> dict[str, Any]:
    options = channel.source.options.items()
    return {
        **asdict(channel.source),
        **channel.accuracy,
        "driver": Path(channel.source.driver).name,
        "current_scale": channel.shaping.current_scale,
        "energy_from": channel.energy_from,
        "points": channel.shaping.points,
        "options": {k: v for k, v in options if not any(word in k for word in _NO_BEARING)},
    }


def _bearing(setup: Setup) -> dict[str, Any]:
    channels = {
        name: {"inverter": one.inverter, "source": _source(one)}
        for name, one in setup.channels.items()
    }
    meters = {
        name: asdict(one) | {"link": None, "caveats": None, "identity": one.identity.text}
        for name, one in setup.meters.items()
    }
    return _by_channel(channels) | {"meters": meters, "meta": setup.meta}


def _kept(setup: Setup, before: Setup) -> dict[str, Any]:
    """A resume may add facts, and an inverter that was silent may name itself."""
    meters = _bearing(setup)["meters"]
    for name, one in before.meters.items():
        if name in meters and not one.identity.text:
            meters[name]["identity"] = ""
    return {"meters": meters, "meta": {key: setup.meta[key] for key in before.meta}}


def _incidental(setup: Setup) -> dict[str, Any]:
    channels = {
        name: {
            "limits": one.limits,
            "source": {
                **({} if setup.is_built_in(name) else asdict(one.link)),
                "watchdog": one.watchdog,
                "reconnect_time": one.reconnect_time,
                "options": one.source.options,
            },
        }
        for name, one in setup.channels.items()
    }
    real = {name: one for name, one in setup.meters.items() if not one.identity.simulated}
    meters = {name: asdict(one.link) for name, one in real.items()}
    return _by_channel(channels) | {"meters": meters, "fast": setup.pace.fast}


def _played(programme: Programme) -> list[Any]:
    """What is played, whatever the file and its segments are called."""
    data = programme.to_data()
    segments = [segment | {"label": ""} for segment in data["segments"]]
    return [data["duration"], data["tracks"], segments]


def _is_close(old: Any, new: Any) -> bool:
    """Numbers are compared by value: 5 is 5.0, and a fit may differ in its last digits."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return old.keys() == new.keys() and all(_is_close(old[key], new[key]) for key in old)
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        is_same_shape = np.shape(old) == np.shape(new)
        return is_same_shape and np.allclose(old, new, rtol=0, atol=1e-6, equal_nan=True)
    if isinstance(old, list | tuple) and isinstance(new, list | tuple):
        return len(old) == len(new) and all(map(_is_close, old, new))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=5e-6) or (math.isnan(old) and math.isnan(new))
    return bool(old == new)
