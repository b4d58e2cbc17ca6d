"""What a column holds, guessed from its name and unit.

A rule is a pattern over the words of a name. The lower its rank, the surer the rule.
"""

import re
from collections.abc import Sequence

from pvemu.inputs.tabular.table import Column
from pvemu.inputs.timeseries.names import words
from pvemu.inputs.units import parse_unit

ROLES = {
    "irradiance": "irradiance",
    "module_temperature": "temperature",
    "cell_temperature": "temperature",
    "air_temperature": "temperature",
    "wind_speed": "speed",
    "ghi": "irradiance",
    "dni": "irradiance",
    "dhi": "irradiance",
    "dc_voltage": "voltage",
    "dc_current": "current",
    "dc_power": "power",
    "ac_power": "power",
}
"""Each role beside `time`, with its quantity."""

# From this rank on, the name leaves the role open, and the user is told of the guess.
DOUBTFUL = 3

_LIGHT = (
    r"irr\w*|\w*strahlung|\w*straling|rad|radia\w+|pyr\w*|insolation|rayonnement|ensoleillement"
    r"|solar|sol|slr|soleil"
)
_HEAT = r"t|te?mp\w*|\w*temperatu\w+|rtd"
_VOLTS = r"v|u|vol|volts?|voltage|\w*spannung|tension\w?|tensao|voltaje|spanning"
_AMPS = r"i|amps?|curr?|current|\w*strom|courant|corr?i?ente|stroom"
_WATTS = r"p|pwr|watts?|power|\w*leistung|puissance|poten[czt]i?a|vermogen"
_DC = (
    r"dc|pv|mppt?|mp|array|string|str|input|cc|\w*generator\w*|eingang\w*|fv|panel|solar"
    r"|combiner|cb"
)
_AC = r"ac|grid|netz\w*|active|output|out|ca|wirkleistung|activa|attiva"
_PLANE = r"poa|gti|gpoa|plane|tilt\w*|inclin\w+|inc|geneigt\w*|modulebene|array"
_FLAT = r"hor|horiz\w*|orizz\w*"
_DIFFUSE = r"dif|diff|diffus\w*|difusa"
_BEAM = r"dir|direct\w*|direkt\w*|beam"
_QUANTITIES = {
    "irradiance": _LIGHT,
    "temperature": _HEAT,
    "speed": "speed",
    "voltage": _VOLTS,
    "current": _AMPS,
    "power": _WATTS,
}

# Statistics, flags and things other than the array.
_NEVER = (
    r"max|min|maximum|minimum|std|sd|stdev|stddev|flags?|qc|source|uncert\w*|status|count|limit"
    r"|setpoint|alarm|error|loss|accumulated|cum\w*|daily|today|clearsky|clear|cs|clrsky"
    r"|batt?|batter\w+|forecast|expected|nominal|rated|illum|uv\w?|par|ir|etrn?|toa"
    r"|extraterrestrial|reactive|apparent|factor|bus|leak\w*|residual|isolation|insulation"
)
_NOT = {
    "irradiance": r"rear|back|albedo|reflect\w*|upwelling|uw|net|longwave|lw|" + _HEAT,
    "temperature": r"inv|inverter|internal|heat ?sink|cabinet|logger|enclosure|igbt|dew|wet|soil"
    r"|ref|reference|pyr\w*|apparent|water|coeff\w*|box|ptemp|cr \d+",
    "speed": r"dir|direction|gusts?|\w*richtung|chill",
    "voltage": r"ac|grid|phase|phs|l [123]|oc|voc|open|netz\w*|ground|out|output|load",
    "current": r"ac|grid|phase|phs|l [123]|sc|isc|short|netz\w*|ground|flt|out|output|load",
    "power": r"load|consum\w+|\w*verbrauch|import\w*|purchas\w+|charg\w+|discharg\w+|energy",
}

# Where a sensor is wired to, unlike a box whose own temperature is logged.
_SENSOR_BOX = re.compile(r"(?i)\| sensor ?(card|box).*")

# Per role: the rank, then patterns that must all occur. One that starts with ! must not.
_RULES: dict[str, Sequence[tuple[int, *tuple[str, ...]]]] = {
    "irradiance": (
        (1, r"poa\w*|gti|gpoa|glob ?inc|^g i$|^gi$", f"!{_DIFFUSE}|{_BEAM}|ground|sky"),
        (1, r"^plane of array( \d+| avg| mean)?$"),
        (1, _PLANE, f"{_LIGHT}|global|g", f"!{_DIFFUSE}|{_BEAM}"),
        (2, r"glob ?eff|ref cell|refcell|reference cell|effective irradiance|^ee$|^g mod$"),
        (2, r"^irradiance$|^g$|^irr$|^irrad$"),
        (3, _LIGHT, f"!{_FLAT}|{_DIFFUSE}|{_BEAM}|glob\\w*|[gd][hn]i|shortwave|dw|zenith|angle"
            "|azimuth|elevation|time|power|energy|voltage|current|production|yield"),
    ),
    "ghi": (
        (1, r"ghi|^g h$|^(g )?gh$|glob ?hor|allsky sfc sw dwn|dw solar|swd|shortwave radiation"),
        (1, _FLAT, f"{_LIGHT}|glob\\w*|g", f"!{_DIFFUSE}|{_BEAM}|infrared"),
        (2, r"global\w*", f"!{_PLANE}|{_DIFFUSE}|{_BEAM}|\\d+ (south|s|deg)|normal|axis"),
    ),
    "dni": (
        (1, r"dni|bni|^gb n$"),
        (1, _BEAM, r"norm\w*|nip|chp"),
        (3, r"^beam irradiance$|^direct$"),
    ),
    "dhi": (
        (1, r"dhi|^gd h$|^g dh$|diff ?hor"),
        (2, _DIFFUSE, f"!{_PLANE}"),
    ),
    "module_temperature": (
        (1, _HEAT, r"mod|modul\w*|mdul|bom|back|backsheet|panneau|pannello|paneel"),
        (1, r"tmod\w*|tbom|modul\w*temp\w*|modtemp|tpv|^tm$|tback|tpanel|paneeltemp\w*"),
        (1, r"组件温度|背板温度"),
        (2, _HEAT, r"pv|panel"),
    ),
    "cell_temperature": (
        (1, _HEAT, r"cell\w*|zell\w*|celula|^t array$"),
        (1, r"tcell|zell\w*temp\w*|celltemp|^tc$|tarray"),
    ),
    "air_temperature": (
        (1, _HEAT, r"air|amb|ambi\w+|outdoor|outside|ext|exterieure?|weather|aire|aria|2 m"),
        (1, r"\w*ambienttemp\w*|tamb\w*|tair|^ta$|dry bulb|drybulb|air tc|airtemp|ambtemp"),
        (1, r"(luft|aussen|umgebungs|buiten|omgevings)temp\w*|环境温度"),
        (3, r"^(temp|temperatur[ea]?|t)( avg| mean| lgr .*)?$"),
    ),
    "wind_speed": (
        (1, r"wind\w*|viento|vent|vento", r"speed|spd|vel\w*|vitesse"),
        (1, r"ws|wspd|windspeed|windvel|windgeschw\w*|windsnelheid|风速"),
        (2, r"wind|viento|vent|vento"),
    ),
    "dc_voltage": (
        (1, r"[uv](dc|pv|mpp?|array|string)\w*|dcv|ms vol|直流电压"),
        (1, _VOLTS, _DC),
        (2, r"inv[uv]dc\w*"),
        (3, f"^({_VOLTS})( \\d+| [abc]| avg| mean)?$"),
    ),
    "dc_current": (
        (1, r"i(dc|pv|mpp?|array|string)\w*|dci|ms amp|直流电流"),
        (1, _AMPS, _DC),
        (2, r"invidc\w*"),
        (3, f"^({_AMPS})( \\d+| [abc]| avg| mean)?$"),
    ),
    "dc_power": (
        (1, r"[pw](dc|pv|mpp?|array)\w*|dcp|ms watt|^e ?array$|dc array output|直流功率"),
        (1, _WATTS, _DC, r"!ac|grid|active|solar"),
    ),
    "ac_power": (
        (1, r"[pw]ac|acp|grid ms tot w|^e ?out ?inv$|ac system output|wirkleistung",
         "!phase|l [123]"),
        (1, _WATTS, _AC, f"!{_DC}|phase|phs|l [123]"),
        (2, r"^e grid$"),
        (3, f"{_WATTS}|production|generation", f"!{_DC}|phase|phs|l [123]|wind"),
    ),
}  # fmt: skip


def candidates(role: str, columns: Sequence[Column]) -> tuple[int, list[Column]]:
    """The columns that suit `role` best, and the rank of the rule that they meet."""
    ranked = [(rank, one) for one in columns if (rank := _rank(role, one)) is not None]
    best = min((rank for rank, _ in ranked), default=0)
    return best, [column for rank, column in ranked if rank == best]


def _rank(role: str, column: Column) -> int | None:
    quantity = ROLES[role]
    unit = parse_unit(column.unit)
    summed = quantity == "irradiance" and unit is not None and unit.quantity == "irradiation"
    if unit is not None and unit.quantity != quantity and not summed:
        return None
    if words(column.title).replace(" ", "") == role.replace("_", ""):
        return 0
    # "TArray" splits into words, and "dcV" should not: try both ways.
    title = _SENSOR_BOX.sub("", column.title)
    spellings = [words(title), words(title.lower())]
    excluded = f"{_NEVER}|{_NOT[quantity]}"
    if _occurs(excluded, [spellings[0].replace("maximum power", "mpp")]):
        return None
    rank = _first_rule(role, spellings)
    if rank is None and unit is not None and quantity != "irradiance":
        # In "PV1 (V)", the unit says what the name does not.
        rank = _first_rule(role, [f"{one} {quantity}" for one in spellings])
        rank = rank and rank + 1
    if rank is None or rank >= DOUBTFUL:
        labels = words(" ".join(column.labels))
        vague = rank is not None or bool(re.fullmatch(_bare(quantity), spellings[0]))
        if vague and _occurs(_NOT[quantity], [labels]):
            return None
        if labels and (vague or not any(_first_rule(one, spellings) for one in ROLES)):
            rank = _labelled(role, labels, spellings[0], vague) or rank
    if rank is None and unit and role == "irradiance" and not summed:
        other = f"{_FLAT}|{_DIFFUSE}|{_BEAM}|g[bdr]|l[wu]|sw"
        taken = any(_first_rule(one, spellings) for one in ("ghi", "dni", "dhi"))
        return None if taken or _occurs(other, spellings) else DOUBTFUL + 1
    return None if rank is None else rank + summed


def _labelled(role: str, labels: str, title: str, vague: bool) -> int | None:
    """The rank of a column whose other header cells say what its name leaves open."""
    if not vague and _occurs(f"{_NEVER}|{_NOT[ROLES[role]]}", [labels]):
        return None
    rank = _first_rule(role, [f"{labels} {title}"])
    if rank is None or rank >= DOUBTFUL:
        return None
    return rank if vague else DOUBTFUL + 1


def _bare(quantity: str) -> str:
    """The pattern of a name that gives a quantity and no more."""
    return rf"({_QUANTITIES[quantity]})( \d+| avg| mean)?"


def _first_rule(role: str, spellings: Sequence[str]) -> int | None:
    for rank, *patterns in _RULES[role]:
        if all(_occurs(one.lstrip("!"), spellings) != one.startswith("!") for one in patterns):
            return rank
    return None


def _occurs(pattern: str, spellings: Sequence[str]) -> bool:
    return any(re.search(rf"\b(?:{pattern})\b", text) for text in spellings)
