"""What a column holds, guessed from its name and unit.

A rule is a pattern over the words of a name. The lower its rank, the surer the rule.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from pvemu.inputs.tabular.header import split_unit
from pvemu.inputs.tabular.table import Column
from pvemu.inputs.timeseries.names import words
from pvemu.inputs.units import OURS, SUMMED, parse_unit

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
    r"irr\w*|\w*strahlung|\w*straling|rad|radia\w+|pyr\w*|insolation|rayonnement|ensoleillement|eclairement"
    r"|solar|sol|slr|soleil|solarradiation|\w*辐[照射]\w*|\w*日射\w*|日照強度|일사량"
)
_HEAT = r"t|te|te?mp\w*|\w*temperatu\w+|rtd|theta"
_VOLTS = (
    r"v|u|vol|volts?|voltage|\w*spannung|tens|tension\w?|tensao|voltaje|spanning|\w*[电電][压圧]"
)
_AMPS = r"i|amps?|curr?|current|\w*strom|courant|corr|corr?i?ente|stroom|\w*[电電]流"
_WATTS = r"p|pwr|watts?|power|\w*leistung|puissance|poten[czt]i?a|vermogen|\w*功率|\w*電力"
_DC = (
    r"dc|pv|mppt?|mp|array|string|str|input|cc|\w*generator\w*|eingang\w*|fv|panel|solar"
    r"|combiner|cb|foto[vw]\w*|photovolt\w*|stringa|\w*(直流|光伏|组串)\w*"
)
_AC = r"ac|active|output|out|ca|wirkleistung|activa|attiva|(交流|有功|输出)\w*"
_PLANE = r"poa|gti|gpoa|plane|tilt\w*|inclin\w+|inc|slope\w*|geneigt\w*|modulebene|array|\w*斜\w*"
_FLAT = r"hor|horiz\w*|orizz\w*|\w*(水平|全天|总辐)\w*"
_DIFFUSE = r"dif|diff|diffus\w*|difusa|\w*散[射乱]\w*"
_BEAM = r"dir|direct\w*|direkt\w*|beam|\w*直[射接達]\w*"
_QUANTITIES = {
    "irradiance": _LIGHT,
    "temperature": _HEAT,
    "speed": "speed",
    "voltage": _VOLTS,
    "current": _AMPS,
    "power": _WATTS,
}

_YIELD = (
    r"\w*produ[ckz]\w+|generat(ed|ion)|\w*erzeug\w+|\w*ertrag|yield|opwek\w*|opbrengst"
    r"|\w*[发発][电電]\w*"
)
_ENERGY = rf"{_YIELD}|\w*energ\w+|e ?(day|today|total|ac|dc|pv)|^e$|\w*wh|\w*[电電]力?量"

# The house's side of the inverter: its exchange with the grid, its battery and what it consumes.
_FOREIGN = (
    r"[puvi]?grid\w*|mains|utility|\w*netz\w*|rete|red|rede|reseau|\w*bezug|\w*einspeis\w+|feed"
    r"|feedin|fed|export\w*|import\w*|purchas\w+|bought|sold|sell\w*|buy\w*|immess\w+|preleva\w+"
    r"|injec\w+|terug\w*|[puvi]?batt?|\w*batter\w+|bateria|akku\w*|accu|\w*speicher\w*|storage|bms"
    r"|ess|(dis)?charg(e|ed|ing)|\w*lad(ung|en|eleistung)|[pi]?loads?|consum\w+|consomm\w+"
    r"|\w*verbrauch\w*|verbruik|autoconsum\w+|carico|carga|usage|used|demand|backup|eps|wallbox"
    r"|ev|evse|evc|heat(er|ing)|heiz\w+|boiler|ups|genset|diesel|shore|powerwall|building|surplus"
    r"|uberschuss|soutir\w+|afname|levering|excede\w+|to user|sieci?|bateri\w+|zuzycie"
    r"|heat ?pump|\w*(电网|电池(?!板)|负载|用电|买电|卖电|[買売蓄充放]電|消費|系統)\w*"
)
# Words that mean the house unless the name also says PV.
_HOUSE = r"house\w*|home|haus\w*|meter|zahler|net|nett\w*|site|ct|supply"
_SURELY_PV = r"[puvi]?pv|mppt?|string|array|solar|panel|module?"
# All that a name may say of the inverter's power, in a file that also has the house's powers.
_PLAIN_POWER = (
    rf"({_WATTS}|{_ENERGY}|total|gesamt|sum|avg|mean|current|actual|aktuelle?|real|now|plant|system"
    r"|daily|today|day|\d+|[a-z])"
)
_OWN_POWER = rf"{_YIELD}|solar|zon\w+|inv|inverter|wr|wechselrichter\w*|inversor|onduleur|omvormer"
# SMA and PVsyst call the inverter's own output by the grid's name.
_OWN_OUTPUT = r"^grid ms tot w|^e grid$"

# Statistics, flags and things other than the array.
_NEVER = (
    r"max|min|maximum|minimum|std|sd|stdev|stddev|flags?|qc|source|uncert\w*|status|count|limit"
    r"|setpoint|alarm|error|loss|accumulated|cum\w*|daily|today|clearsky|clear|cs|clrsky"
    r"|batt?|batter\w+|forecast|expected|nominal|rated|illum|uv\w?|par|ir|etrn?|toa"
    r"|extraterrestrial|reactive|apparent|factor|bus|leak\w*|residual|isolation|insulation"
    r"|type|quality|pressure|\w*druck|humidity|\w*feuchte|precip\w*|rain\w*"
    r"|\w*(累[计計积]|積算|最[大高低小])\w*"
)
_COUNTING = r"\b(accumulated|cum\w*|daily|today)\b|累[计計积]|積算"
_NOT = {
    "irradiance": r"rear|back|albedo|reflect\w*|upwelling|uw|net|longwave|lw|" + _HEAT,
    "temperature": r"inv|inverter|internal|heat ?sink|cabinet|logger|enclosure|igbt|dew|wet|soil"
    r"|akku\w*|\w*batter\w+|speicher|bms|indoor|inside|room"
    r"|ref|reference|pyr\w*|apparent|water|coeff\w*|box|ptemp|cr \d+",
    "speed": r"dir|direction|gusts?|\w*richtung|chill",
    "voltage": r"ac|phase|phs|l [123]|oc|voc|open|ground|out|output|交流\w*",
    "current": r"ac|phase|phs|l [123]|sc|isc|short|ground|flt|out|output|交流\w*",
    "power": r"energy",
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
        (2, r"^irradiance$|^g$|^irr$|^irrad$|^(辐照度|日射強度|日射量)$"),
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
        (1, _HEAT, r"mod|modul\w*|mdul|bom|back|backsheet|panneau|pannello|paneel|placa"),
        (1, r"tmod\w*|tbom|modul\w*temp\w*|modtemp|tpv|^tm$|tback|tpanel|paneeltemp\w*"),
        (1, r"\w*(组件|背板|电池板|ハネル|モシュール|裏面|모듈)\w*(温度|온도)"),
        (2, _HEAT, r"pv|panel\w*|fv", "!outdoor|outside|amb\\w*|air"),
    ),
    "cell_temperature": (
        (1, _HEAT, r"cell\w*|zell\w*|celula|^t array$"),
        (1, r"tcell|zell\w*temp\w*|celltemp|^tc$|tarray"),
    ),
    "air_temperature": (
        (1, _HEAT, r"air|amb|ambi\w+|outdoor|outside|ext|exterieure?|weather|aire|aria|2 m"
            r"|env|environ\w*|outdoors|atmos\w*|aussen|luft|umgebung|buiten|e[sx]tern[ao]|exterior"
            r"|surround\w*|do ar|external|otoczenia|powietrza"),
        (1, r"\w*ambienttemp\w*|tamb\w*|tair|^ta$|dry bulb|drybulb|air tc|airtemp|ambtemp"
            r"|tenv|envtemp|^text$|^tdry$|^oat$|out(door|side)temp\w*"),
        (1, r"(luft|aussen|umgebungs|buiten|omgevings)temp\w*|\w*(环境温度|[气気]温|기온)\w*"),
        (3, _HEAT, r"out"),
        (3, r"^(tout|ambient|outside|outdoor)$"),
        (3, r"^(temp|temperatur[ea]?|t)( avg| mean| lgr .*)?$"),
    ),
    "wind_speed": (
        (1, r"wind\w*|wnd|viento|vent|vento", r"speed|spd|vel\w*|vitesse"),
        (1, r"ws|wspd|windspeed|windvel|windgeschw\w*|windsnelheid|\w*[风風]速|[uv]wind"),
        (2, r"wind|viento|vent|vento|wiatru|anemo\w*|^v ?w$"),
    ),
    "dc_voltage": (
        (1, r"[uv](dc|pv|mpp?|array|string)\w*|dcv|ms vol|直流电压"),
        (1, _VOLTS, _DC),
        (2, r"inv[uv]dc\w*|gleichspannung"),
        (3, r"^[uv] ?in( \d+)?$"),
        (3, f"^({_VOLTS})( \\d+| [abc]| avg| mean)?$"),
    ),
    "dc_current": (
        (1, r"i(dc|pv|mpp?|array|string)\w*|dci|ms amp|直流电流"),
        (1, _AMPS, _DC),
        (2, r"invidc\w*|gleichstrom"),
        (3, r"^i ?in( \d+)?$"),
        (3, f"^({_AMPS})( \\d+| [abc]| avg| mean)?$"),
    ),
    "dc_power": (
        (1, r"[pw](dc|pv|mpp?|array)\w*|dcp|ms watt|^e ?array$|dc array output|直流功率"),
        (1, _WATTS, _DC, r"!ac|active|solar"),
        (3, r"^p ?in( \d+)?$"),
    ),
    "ac_power": (
        (1, r"[pw]ac|acp|grid ms tot w|^e ?out ?inv$|ac system output|wirkleistung",
         "!phase|l [123]"),
        (1, _WATTS, _AC, f"!{_DC}|phase|phs|l [123]"),
        (2, r"^e grid$|^pout$"),
        (3, f"{_WATTS}|{_YIELD}", f"!{_DC}|phase|phs|l [123]|wind"),
        (3, "solar", f"{_WATTS}|{_YIELD}"),
    ),
}  # fmt: skip


def candidates(role: str, columns: Sequence[Column]) -> tuple[int, list[Column]]:
    """The columns that suit `role` best, and the rank of the rule that they meet."""
    ranked = [(rank, one) for one in columns if (rank := _rank(role, one)) is not None]
    best = min((rank for rank, _ in ranked), default=0)
    return best, [column for rank, column in ranked if rank == best]


def has_role(column: Column) -> bool:
    """Whether the column's own name and unit suit any role."""
    return any(_named_rank(role, column) is not None for role in ROLES)


def is_surely_own(column: Column) -> bool:
    """Whether a power's name says that it is produced, or says nothing else at all."""
    name = words(column.title)
    plain = all(re.fullmatch(_PLAIN_POWER, word) for word in name.split())
    return plain or _occurs(_OWN_POWER, [name, words(" ".join(column.labels))])


def is_energy(column: Column) -> bool:
    """Whether the name is that of an energy that is produced."""
    return _occurs(_ENERGY, [words(column.title)]) and not is_foreign(column)


def counted(role: str, columns: Sequence[Column]) -> list[Column]:
    """The columns of energy, per row or as a counter, from which `role` could be worked out."""
    quantity, found = ROLES[role], []
    for column in columns:
        unit, name = parse_unit(column.unit), words(column.title)
        if unit is None or unit.quantity != SUMMED.get(quantity):
            continue
        name = re.sub(_COUNTING, "", name)
        if quantity == "power":
            name = re.sub(rf"\b({_ENERGY})\b", "power", name)
        rate = replace(column, title=name, unit=OURS[quantity], meaning="")
        if (rank := _rank(role, rate)) is not None:
            # The counters of the day and of all time are finer than those of the month and year.
            found.append((rank, bool(re.search(r"month|year|annual|monat|jahr", name)), column))
    return [one for *ranks, one in found if tuple(ranks) == min(other[:2] for other in found)]


def is_foreign(column: Column) -> bool:
    """Whether a column, by its name or its group's, is of the grid, a battery or a consumer."""
    title = [words(column.title), words(column.title.lower())]
    if _occurs(_OWN_OUTPUT, title):
        return False
    if _occurs(_FOREIGN, title):
        return True
    labels = [words(" ".join(column.labels))]
    is_house = _occurs(_HOUSE, title) or _occurs(f"{_FOREIGN}|{_HOUSE}", labels)
    return is_house and not _occurs(f"{_SURELY_PV}|{_YIELD}", title)


def _rank(role: str, column: Column) -> int | None:
    """The rank by the column's name or, where that settles nothing, by what its legend says."""
    rank = _named_rank(role, column)
    if column.meaning and not _settles(column) and not is_foreign(column):
        told = replace(column, title=split_unit(column.meaning)[0], labels=())
        if _occurs(_NEVER, [words(column.title)]):
            return rank
        if is_foreign(told) or _settles(told):
            rank = _named_rank(role, told)
            return None if rank is None or rank >= DOUBTFUL else DOUBTFUL - 1
        if _occurs(_NEVER, [words(told.title)]):
            return None
        return rank or (_named_rank(role, replace(told, unit="")) and _named_rank(role, told))
    return rank


def _settles(column: Column) -> bool:
    ranks = (_named_rank(role, replace(column, labels=())) for role in ROLES)
    return any(rank is not None and rank < DOUBTFUL for rank in ranks)


def _named_rank(role: str, column: Column) -> int | None:
    quantity = ROLES[role]
    unit = parse_unit(column.unit)
    summed = quantity == "irradiance" and unit is not None and unit.quantity == "irradiation"
    if unit is not None and unit.quantity != quantity and not summed:
        return None
    if quantity in ("voltage", "current", "power") and is_foreign(column):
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
    # A name that says it all by itself comes first.
    return max(rank, 2) if vague else DOUBTFUL + 1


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
