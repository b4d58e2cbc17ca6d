"""What a file states above its table: site, zone, stamp rule, units and a legend of its columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import Kind, kind
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries.roles import has_role
from pvemu.inputs.timeseries.zones import fixed_offset, offset_name, zone_of
from pvemu.inputs.units import SUMMED, parse_unit

_LONGEST_LINE = 500
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_REMARK = r"(?: ?[(\[](?P<remark>[^()\[\]]*)[)\]])?"
_ANGLE = (
    rf"\b\.?{_REMARK}[ :=]*(?P<before>(?-i:[NSEW]) ?)?(?P<degrees>{_NUMBER})"
    rf"(?: ?[°º](?: ?(?P<minutes>{_NUMBER}) ?['′](?: ?(?P<seconds>{_NUMBER}) ?[\"″'])?)?| deg\w*)?"
    r"(?: ?(?P<behind>(?-i:[NSEW])|north|south|east|west)\b)?"
)
_LATITUDE = r"\b(?:lat|latitud\w*|breite|breitengrad|纬度|緯度)"
_LONGITUDE = r"\b(?:lon|long|lng|longitud\w*|l(?:ä|ae)nge|l(?:ä|ae)ngengrad|经度|経度)"
_PAIR = (
    r"\b(?:lat\w*[ ,/]+lo?n\w*|coordinates|koordinaten|position|location|site|gps)\b[ :=(]*"
    r"(?P<north>[-+]?\d+\.\d+) ?°? ?(?P<ns>[NS])?[ ,;/]+"
    r"(?P<east>[-+]?\d+\.\d+) ?°? ?(?P<ew>[EW]\b)?"
)
_BEARINGS = (
    r"(?P<north>\d+(?:\.\d+)?) ?°? ?(?P<ns>(?-i:[NS]))[ ,;/]+"
    r"(?P<east>\d+(?:\.\d+)?) ?°? ?(?P<ew>(?-i:[EW]))\b"
)
_ALTITUDE = rf"\b(?:altitude|elevation|elev|höhe)\b(?: ?[(\[]m[)\]])?[ :=]*({_NUMBER})(?! ?ft)"
_ZONE_KEY = (
    r"(?<!local )(?:time ?_?zone(?:[ _]offset)?|\btz\b|zeitzone|time (?:reference|base|standard)"
    r"|utc[ _]offset\w*"
    r"|(?:times?|stamps?|zeiten|zeitangaben|zeitstempel) (?:(?:are|is|sind|given) )*in\b|zeitbezug"
    r"|fuseau horaire|zona horaria|fuso (?:orario|horário)|tijdzone|时区"
    r"|^\W*time(?:stamps?)? ?[:-])"
)
# A line that speaks of the times, and gives no date or time of day, as the time of export does.
_ON_TIMES = (
    r"(?i)^(?!.*(?<![+−-])\b\d+[:./-]\d\d\b).*?\b(?:time\w*|stamps?|dates|clock|\w*zeit\w*)\b"
)
_ZONE_NAMES = {
    "(coordinated )?universal time|greenwich mean time": "UTC",
    "central european summer time|mitteleuropäische sommerzeit": "CEST",
    "central european (standard )?time|mitteleuropäische zeit": "CET",
    "eastern standard time(?<!australian eastern standard time)": "EST",
    "central standard time(?<!australian central standard time)": "UTC-6",
    "mountain standard time": "MST",
    "pacific standard time": "PST",
    "india(n)? standard time": "UTC+05:30",
    "china standard time|北京时间": "UTC+8",
    "japan standard time": "JST",
}
_ZONE = r"[A-Z][a-z]+(?:/[A-Z][\w+-]+)+|(?:UTC?|GMT) ?[+−-] ?\d[\d:.]*|\b[A-Z]{2,4}\b|\butc\b"
_INTERVAL = (
    r"(?:(?:the|each|averaging|time|measur\w+|logging|integration) )*(?:period|interval|hour)"
)
_RULE = r"\b(?:(?:time ?)?stamps?|label\w*)(?: \w+)?(?: ?[:=] ?| )(?:at )?(?:the )?"
_STAMPS = {
    "end": rf"\bend of {_INTERVAL}|\b(?:period|interval|hour)[ -]end(?:ing)?\b(?![ :]*\d)"
    r"|(?:preceding|previous) (?:hour|interval|period|\d+ ?min)|intervallende"
    rf"|ende des \w*intervalls|{_RULE}(?:end|ending|right)\b",
    "start": rf"\b(?:start|beginning) of {_INTERVAL}|intervall(?:anfang|beginn)"
    r"|\b(?:period|interval|hour)[ -](?:start|beginning)\b(?![ :]*\d)|beginn des \w*intervalls"
    rf"|{_RULE}(?:start|begin|beginning|left)\b|following (?:hour|interval|period)",
    "middle": rf"\b(?:cent(?:er|re)|middle|midpoint) of {_INTERVAL}|intervallmitte"
    rf"|{_RULE}(?:middle|cent(?:er|re)d?)\b",
}
_NO_VALUE = rf"(?i)\b(?:no ?(?:data|value)|missing|fehlwert)\b[^\d\n]{{0,100}}?({_NUMBER})\W*$"
# Digits that are part of a unit, an interval, a height or a date. Others make a line a fact about
# the plant, as in "Power in kW: 5".
_NO_AMOUNT = r"(?i)m\W{0,2}2|0[.,]0*1|\d+[ -]?(?:min\w*|s|sec\w*|h|hours?|m)\b|\d+([-./])\d\d?\1\d+"
_UNIT_WORD = r"(?i)\b(?:units?|einheit\w*|unités?|unidad\w*|in|en)\b"


def lines_above(table: Table) -> list[str]:
    """The lines above the row of names. A row of keys over a row of values gives `key: value`."""
    names = {column.name for column in table.columns}
    rows = list(table.preamble)
    for index, row in enumerate(rows):
        if 2 * len(names & {cell.lstrip("#%/ ") for cell in row}) > len(names):
            rows = rows[:index]
            break
    found = []
    for keys, values in pairwise(rows):
        kinds = {kind(key) for key in keys if key}
        has_number = Kind.NUMBER in map(kind, values)
        if kinds == {Kind.TEXT} and has_number and re.search(f"(?i){_LATITUDE}", " ".join(keys)):
            pairs = [(key, value) for key, value in zip(keys, values, strict=False) if key]
            found += [f"{key}: {value}" for key, value in pairs] * (len(pairs) > 2)
    found += (" ".join(filter(None, row)) for row in rows)
    return [line[:_LONGEST_LINE] for line in found if line]


def as_number(text: str) -> float:
    return float(text.replace(",", "."))


def stated_site(lines: Sequence[str]) -> dict[str, float]:
    """The latitude and longitude in degrees north and east, and the altitude, where stated."""
    found = {}
    if pair := _search(_PAIR, lines) or _search(_BEARINGS, lines):
        found["latitude"] = float(pair["north"]) * (-1 if pair["ns"] == "S" else 1)
        found["longitude"] = float(pair["east"]) * (-1 if pair["ew"] == "W" else 1)
    elif (north := _search(_LATITUDE + _ANGLE, lines)) and (
        east := _search(_LONGITUDE + _ANGLE, lines)
    ):
        found = {"latitude": _degrees(north), "longitude": _degrees(east)}
    if height := _search(_ALTITUDE, lines):
        found["altitude"] = as_number(height[1])
    return found


def _search(pattern: str, lines: Sequence[str]) -> re.Match[str] | None:
    return next(filter(None, (re.search(pattern, line, re.IGNORECASE) for line in lines)), None)


def _degrees(angle: re.Match[str]) -> float:
    parts = (abs(as_number(angle[part] or "0")) for part in ("degrees", "minutes", "seconds"))
    size = sum(part / 60**power for power, part in enumerate(parts))
    side = (angle["before"] or angle["behind"] or " ")[0].upper()
    counted_back = re.fullmatch(
        r"(?i)(deg\w*|°|positive)? ?(s|w|south|west)", angle["remark"] or ""
    )
    is_negative = angle["degrees"].startswith("-") != bool(counted_back)
    return -size if side in "SW" or is_negative else size


def stated_zone(lines: Sequence[str]) -> str | None:
    """The zone in a line such as `Time zone: Europe/Rome`, `Times are in UTC` or `#TZ;-5`."""
    for line in (*lines, *(re.sub(r"(?i)local ", "", one) for one in lines)):
        if not (key := re.search(_ZONE_KEY, line, re.IGNORECASE)):
            continue
        rest = line[key.end() :]
        # "Time: 12:00 UTC" is when the file was written.
        if key[0].endswith((":", "-")) and re.match(r"\W*\d", rest):
            continue
        if count := re.match(rf"{_REMARK}[ :=]*(?P<size>{_NUMBER})(?![\d:/.-])", rest):
            size = as_number(count["size"])
            seconds = size * (3600 if abs(size) <= 14 else 60 if abs(size) <= 840 else 1)
            if abs(seconds) <= 14 * 3600 and seconds % 900 == 0:
                return offset_name(seconds)
        elif zone := zone_in(re.sub(r"(?<![\w+-]) ?([+-]\d\d:?\d\d)\b", r" UTC\1", rest)):
            return zone
    remarks = (line for line in lines if re.search(_ON_TIMES, line))
    zones = {zone for line in remarks if (zone := zone_in(line))}
    return zones.pop() if len(zones) == 1 else None


def unknown_zone(lines: Sequence[str]) -> str | None:
    """What a line gives as the time zone, for a file in which `stated_zone` finds none."""
    said = _search(r"^\W*(?:time ?_?zone|zeitzone)[ :=]+(?!none|n/a|local)(\w.{0,40})", lines)
    return said and said[1]


def zone_in(text: str) -> str | None:
    """The zone that a text names. A place, which knows its daylight saving, beats an offset."""
    for words, short in _ZONE_NAMES.items():
        text = re.sub(f"(?i){words}", short, text)
    names = re.findall(_ZONE, text)
    for name in sorted(names, key=lambda one: ("/" not in one, one.isalpha())):
        if (offset := fixed_offset(name.rstrip(".:"))) is not None:
            return name.upper() if name.isalpha() and name != "UT" else offset_name(offset)
        try:
            if "/" in name and zone_of(name):
                return str(name)
        except InputError:
            continue
    return None


def stated_stamp(lines: Sequence[str]) -> str | None:
    """What the stamps mark of their interval, if just one rule is stated."""
    found = [
        stamp for stamp, words in _STAMPS.items() if _search(rf"(?:{words})(?![ :]*\d)", lines)
    ]
    return found[0] if len(found) == 1 else None


def stated_units(lines: Sequence[str], columns: Sequence[Column]) -> dict[str, str]:
    """Per quantity, the unit in a line such as `All temperatures in °F` or `Units: kW, km/h`."""
    lines = legend_lines(lines, columns)
    legend = {_legend(column, lines)[0] for column in columns}
    found: dict[str, set[str]] = {}
    # A column's own line counts only if it names several units.
    for line in (one for one in lines if one not in legend or _has_several_units(one)):
        for clause in [line] if re.match(rf"(?i)\W*{_UNIT_WORD[4:]}", line) else line.split(";"):
            said = re.search(_UNIT_WORD, clause)
            is_list = bool(said) or line in legend
            for text in _units_in(clause[said.start() :] if said else clause, is_list):
                unit = parse_unit(text)
                if unit and not re.search(r"\d", re.sub(_NO_AMOUNT, "", clause)):
                    rate = {total: one for one, total in SUMMED.items() if total != "energy"}
                    found.setdefault(rate.get(unit.quantity, unit.quantity), set()).add(text)
    return {quantity: min(texts) for quantity, texts in found.items() if len(texts) == 1}


def _has_several_units(line: str) -> bool:
    return len(set(_units_in(re.sub(r"\d+ ?(?:m|min|h|s)\b", "", line), True))) > 1


def _units_in(text: str, in_the_open: bool) -> Iterator[str]:
    """The units in brackets, last first. Then, if `in_the_open`, those among the words."""
    for inside in reversed(re.findall(r"[(\[{]([^()\[\]{}]*)[)\]}]", text)):
        if parse_unit(inside := re.sub(r"^(in|unit:?) ", "", inside.strip())):
            yield inside
        elif all(map(parse_unit, several := re.split("[,; ]+", inside))):
            yield from several
    words = re.findall(r"[^\s,;:=\"]+", re.sub(r"[(\[{].*?[)\]}]", " ", text)) * in_the_open
    index = 0
    while index < len(words):
        # The longest run of words wins, so that "Wh m-2" is not read as "Wh".
        runs = (" ".join(words[index : index + size]).rstrip(".") for size in (4, 3, 2, 1))
        run = next((one for one in runs if parse_unit(one)), "")
        is_word = len(run) == 1 and (run.islower() or (index + 1 < len(words) and run == "A"))
        if run and not is_word and run.lower() not in ("sun", "suns"):
            yield run
        index += run.count(" ") + 1


def legend_lines(lines: Sequence[str], columns: Sequence[Column]) -> list[str]:
    """The lines, with one such as `Units: G [kW/m²], T = °F` cut into a line for each column."""
    titles = sorted({one.title for one in columns if one.title}, key=len, reverse=True)
    any_title = rf"(?<![\w/°(\[])(?:{'|'.join(map(_title_pattern, titles))})(?![\w/])"
    found = []
    for line in lines:
        starts = [match.start() for match in re.finditer(any_title, line)]
        parts = [line[start:end].strip(" ,;") for start, end in pairwise([*starts, None])]
        if len(parts) < 2 or not all(any(_units_in(one.partition(" ")[2], True)) for one in parts):
            found.append(line)
        else:
            found += [line[: starts[0]], *parts]
    return found


def _title_pattern(title: str) -> str:
    return f"(?i:{re.escape(title)})" if len(title) > 2 else re.escape(title)


def with_legend(column: Column, lines: Sequence[str]) -> tuple[Column, float | None]:
    """The column with the unit and meaning that a legend gives it, and its code for no value."""
    line, words = _legend(column, lines)
    if not line:
        return column, None
    code = re.search(_NO_VALUE, words)
    words = words[: code.start()] if code else words
    # In "at 2 m" and "over 10 min", the unit is not the column's.
    said = re.sub(r"(?<![\w.,/^-])\d+ ?(?:m|cm|min|h|s)\b", "", words)
    units = [one for one in _units_in(said, True) if _is_measure(one, words)]
    # A line may go on to other quantities, as in "irradiance in kW/m², temperature in °F".
    suited = (one for one in units if has_role(replace(column, unit=one)))
    unit = next(suited, next(iter(units), ""))
    meaning = re.sub(r"[(\[{].*?[)\]}]", " ", words)
    column = replace(column, unit=column.unit or unit, meaning=meaning.strip() or column.meaning)
    return column, as_number(code[1]) if code else None


def _is_measure(text: str, words: str) -> bool:
    """Whether a unit is the column's. One of time, as in "hour of the day", is too often a word."""
    unit = parse_unit(text)
    if unit is None or unit.quantity not in ("time", "other"):
        return unit is not None
    return unit.quantity == "other" and bool(
        re.search(rf"[(\[](in )?{re.escape(text)}[)\]]", words)
    )


def _legend(column: Column, lines: Sequence[str]) -> tuple[str, str]:
    """The line that explains a column, and what it says behind the column's title."""
    title = _title_pattern(column.title)
    ways = (
        rf"\W*(?:[Uu]nits?: )?(?:(?:[Cc]olumn |Spalte )?\d+[.:)]? )?"
        rf"{title}(?: ?[.:=–] ?| - | )(?P<words>.*)",
        rf"(?i)\W*(?:col(?:umn)?|spalte) ?{column.number} ?[.:=)–-] ?(?P<words>.*)",
    )
    for line in lines:
        match = next(filter(None, (re.fullmatch(way, line) for way in ways)), None)
        # "Power: 5 kW" is a fact about the plant.
        amount = r"^\W*\d+(?![\d.,]*1 |\d*[ -]?(?:m|min\w*)\b)|[:=] ?[1-9]"
        if match and not re.search(amount, match["words"][:40]):
            return line, match["words"]
    return "", ""


def stated_code(lines: Sequence[str]) -> float | None:
    """The code for no value that a line of its own gives for all columns."""
    own = (line for line in lines if re.match(r"(?i)\W*(the value for )?(no|missing|fehl)", line))
    code = next(filter(None, (re.search(_NO_VALUE, line) for line in own)), None)
    # "Missing values: 12" counts them.
    return as_number(code[1]) if code and re.fullmatch(r"-.*|9{3}.*", code[1]) else None
