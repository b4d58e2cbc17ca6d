"""The inverter's own readings, by SunSpec Modbus. It is only ever read."""

import math
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from pvemu.drivers.contract import Identity, LinkSettings, SourceError
from pvemu.drivers.meters.contract import MeterSettings, check_options, identity_of, names_to_log
from pvemu.drivers.meters.modbus import NoSuchRegistersError, Registers

STATES = {
    1: "off",
    2: "sleeping",
    3: "starting",
    4: "tracking",
    5: "throttled",
    6: "shutting down",
    7: "fault",
    8: "standby",
}
_BASES = (40000, 0, 50000)
_COMMON, _END = 1, 0xFFFF
# The models that are searched for a point, in this order, unless the user names one.
_INVERTER, _TRACKERS = (103, 102, 101, 113, 112, 111, 701, 714), (160, 714)
_DC = {"dc_power": "DCW", "dc_voltage": "DCV", "dc_current": "DCA"}
_ALWAYS = {"ac_power": "W", "state": "St", **_DC}
_ON_REQUEST = {
    "frequency": "Hz",
    "power_factor": "PF",
    "ac_voltage": "PhVphA",
    "ac_current": "A",
    "apparent_power": "VA",
    "reactive_power": "VAr",
    "ac_energy": "WH",
}
_IN_701 = {"St": "InvSt", "PhVphA": "LNV", "VAr": "Var", "WH": "TotWhInj"}
_POINT = re.compile(r"(?:(\d+)\.)?([A-Za-z]\w*)(?:\.([1-9]\d*))?")
_NOT_NUMBERS = ("string", "pad", "ipaddr", "ipv6addr", "eui48")


class _Place(NamedTuple):
    """One of pysunspec2's points, its scale factor's, and what brings it to pvemu's unit."""

    point: Any
    scale: Any
    factor: float = 1.0
    offset: float = 0.0


class SunSpecMeter:
    """A quantity is a point: "W", "103.TmpCab" in one model, or "DCW.2" of the second tracker."""

    link = None

    def __init__(self, link: LinkSettings, settings: MeterSettings) -> None:
        options = settings.options
        check_options(settings, ("unit_id", "trackers", "log"))
        if settings.commands:
            raise ValueError("sunspec only reads, so it takes no setup commands.")
        for name, text in settings.queries.items():
            _check_point(name, text)
        self._resource = link.resource
        self._registers = Registers(link, _whole(options, "unit_id", 0, 255, 1))
        known = _ALWAYS | _ON_REQUEST
        self._standard = _ALWAYS | {name: known[name] for name in names_to_log(options, known)}
        self._own = settings.queries
        self._trackers = _whole(options, "trackers", 0, 64, -1)
        # The run file needs its columns even if the inverter is silent before the start.
        self.queries: Mapping[str, str] = self._with_trackers(max(len(settings.channels), 2))
        self.caveats: tuple[str, ...] = ()
        self._places: dict[str, _Place] = {}
        # The registers that are read from each model: the first, and the one after the last.
        self._spans: dict[Any, tuple[int, int]] = {}

    def open(self) -> Identity:
        self._registers.open()
        chain = dict(reversed([*self._chain()]))
        named = {int(text.split(".")[0]) for text in self._own.values() if text[0].isdigit()}
        wanted = chain.keys() & {_COMMON, *_INVERTER, *_TRACKERS, *named}
        models = {number: self._model(number, *chain[number]) for number in sorted(wanted)}
        faulty = [f"Its model {k} is malformed, and is not read." for k in models if not models[k]]
        models = {number: one for number, one in models.items() if one}
        if _COMMON not in models or not models.keys() & {*_INVERTER}:
            self.close()
            advice = " ".join(faulty) or "Check unit_id."
            raise SourceError(
                f"{self._resource} is a SunSpec device, but not an inverter: it has the models "
                f"{', '.join(map(str, sorted(chain))) or 'none'}. {advice}"
            )
        count = max((len(_repeats(models[one])) for one in _TRACKERS if one in models), default=0)
        self.queries = self._with_trackers(count)
        places = {name: _find(models, name, text) for name, text in self.queries.items()}
        self._places = {name: place for name, place in places.items() if place}
        self._spans = _spans(self._places)
        self.caveats = tuple(faulty) + tuple(
            f"The inverter has no point {text}, so {name} stays empty."
            for name, text in self._own.items()
            if name not in self._places
        )
        common = models[_COMMON]
        fields = (_text(common, key) for key in ("Mn", "Md", "SN", "Vr"))
        return identity_of(",".join(fields))

    def read(self) -> dict[str, float]:
        # Scale factors can change, so they come in the same request as their values.
        data = {
            model: (first, self._registers.read(model.model_addr + first, end - first))
            for model, (first, end) in self._spans.items()
        }
        values = dict.fromkeys(self.queries, math.nan)
        for name, (point, scale, factor, offset) in self._places.items():
            power = _raw(scale, *data[point.model]) if scale else point.sf_value or 0
            if abs(power) <= 10:
                raw = _raw(point, *data[point.model]) * factor + offset
                values[name] = raw * 10**power if power >= 0 else raw / 10**-power
        return values

    def close(self) -> None:
        self._registers.close()

    def _with_trackers(self, count: int) -> dict[str, str]:
        numbers = range(1, (count if self._trackers < 0 else self._trackers) + 1)
        each = {f"{name}_{k}": f"{point}.{k}" for k in numbers for name, point in _DC.items()}
        return self._standard | each | dict(self._own)

    def _chain(self) -> Iterator[tuple[int, tuple[int, int]]]:
        """Each model's number, with its address and length. Some devices lack the end mark."""
        address = self._base() + 2
        with suppress(NoSuchRegistersError):
            while address < _END:
                number, length = struct.unpack(">HH", self._registers.read(address, 2))
                if number in (0, _END):
                    return
                yield number, (address, length)
                address += length + 2

    def _base(self) -> int:
        for base in _BASES:
            with suppress(NoSuchRegistersError):
                if self._registers.read(base, 2) == b"SunS":
                    return base
        self.close()
        raise SourceError(
            f"{self._resource} answers, but has no SunSpec registers. Switch SunSpec on in the "
            "inverter, and check unit_id. It is usually 1, and 126 on SMA's inverters."
        )

    def _model(self, number: int, address: int, length: int) -> Any:
        """None if its registers do not fit its definition."""
        from sunspec2.device import Model

        data = self._registers.read(address, length + 2)
        # pysunspec2 trusts the count of ports in model 714, and would take minutes over 65000.
        if number == 714 and 18 + 25 * int.from_bytes(data[8:10]) > length:
            return None
        try:
            model = Model(number, address, length, data=data)
        # It raises the errors of `struct` and others beside its own.
        except Exception:
            return None
        model.data = data
        return model


def _whole(options: Mapping[str, Any], key: str, least: int, most: int, default: int) -> int:
    if key not in options:
        return default
    if type(value := options[key]) is not int or not least <= value <= most:
        raise ValueError(f"{key} = {value!r}: give a whole number from {least} to {most}.")
    return value


def _check_point(name: str, text: str) -> None:
    from sunspec2.device import get_model_def
    from sunspec2.mdef import ModelDefinitionError

    if match := _POINT.fullmatch(text):
        for number in [int(match[1])] if match[1] else _TRACKERS if match[3] else _INVERTER:
            with suppress(ModelDefinitionError):
                top = get_model_def(number)["group"]
                for group in top.get("groups", [])[:1] if match[3] else [top]:
                    kind = group["point_defs"].get(match[2], {}).get("type")
                    if kind not in (None, *_NOT_NUMBERS):
                        return
    raise ValueError(
        f'{name} = {text!r} is not a SunSpec point with a number, such as "W", "103.TmpCab" or, '
        'for the second tracker, "DCW.2".'
    )


def _repeats(model: Any) -> list[Any]:
    """The blocks of a model that repeat, such as one for each tracker."""
    return next((one for one in model.groups.values() if isinstance(one, list)), [])


def _find(models: Mapping[int, Any], name: str, text: str) -> _Place | None:
    match = _POINT.fullmatch(text)
    assert match is not None
    named, tracker = int(match[1] or 0), int(match[3] or 0)
    for number in [named] if named else _TRACKERS if tracker else _INVERTER:
        model = models.get(number)
        if model is None or tracker > len(_repeats(model)):
            continue
        group = _repeats(model)[tracker - 1] if tracker else model
        key = _IN_701.get(match[2], match[2]) if number == 701 and not named else match[2]
        if (point := group.points.get(key)) is None:
            continue
        scale = group.points.get(point.sf) or model.points.get(point.sf)
        if any(one.offset + one.len > model.model_len + 2 for one in (point, scale) if one):
            continue
        in_percent = name == "power_factor" and point.pdef.get("units") == "Pct"
        # Model 701 counts the same states from 0.
        return _Place(point, scale, 0.01 if in_percent else 1, name == "state" and key == "InvSt")
    return None


def _spans(places: Mapping[str, _Place]) -> dict[Any, tuple[int, int]]:
    spans: dict[Any, tuple[int, int]] = {}
    for point in (one for place in places.values() for one in place[:2] if one):
        first, end = spans.get(point.model, (point.offset, 0))
        spans[point.model] = min(first, point.offset), max(end, point.offset + point.len)
    return spans


def _raw(point: Any, first: int, data: bytes) -> float:
    """NaN for "not implemented". pysunspec2's own scaling would take that for a factor of 1."""
    start = 2 * (point.offset - first)
    value = point.info.data_to(data[start : start + 2 * point.len])
    return float(value) if point.info.is_impl(value) and math.isfinite(value) else math.nan


def _text(model: Any, key: str) -> str:
    """One field of an identity, which holds no comma and nothing unprintable."""
    point = model.points[key]
    data = model.data[2 * point.offset : 2 * (point.offset + point.len)].split(b"\0")[0]
    text = data.decode(errors="ignore").replace(",", " ")
    return " ".join("".join(one if one.isprintable() else " " for one in text).split())
