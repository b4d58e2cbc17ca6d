"""Units as files spell them, and their conversion to V, A, W, W/m², °C, m/s and s."""

import html
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from pvemu.errors import InputError
from pvemu.model.circuit import Floats


@dataclass(frozen=True)
class Unit:
    """A value in this unit, times `scale` plus `offset`, is in ours."""

    quantity: str
    scale: float = 1.0
    offset: float = 0.0


OURS = {
    "voltage": "V",
    "current": "A",
    "power": "W",
    "irradiance": "W/m²",
    "temperature": "°C",
    "speed": "m/s",
    "time": "s",
}

SUMMED = {"irradiance": "irradiation", "power": "energy"}
"""What each quantity gives when it is summed over time."""

_SPELLINGS = {
    Unit("voltage"): "v volt volts vdc vac",
    Unit("voltage", 1e-3): "mv millivolt millivolts",
    Unit("voltage", 1e3): "kv",
    Unit("current"): "a amp amps ampere amperes adc aac",
    Unit("current", 1e-3): "ma milliamp milliamps",
    Unit("current", 1e-6): "μa ua",
    Unit("current", 1e3): "ka",
    Unit("power"): "w watt watts wdc wac",
    Unit("power", 1e-3): "milliwatt",
    Unit("power", 1e3): "kw kilowatt kilowatts kwdc kwac",
    Unit("power", 1e6): "mw megawatt",
    Unit("irradiance"): "w/m2 wm2 wm-2 w/sqm w/qm watt/m2 watts/m2 watts/meter2 wperm2 w/m",
    Unit("irradiance", 1e3): "kw/m2 kwm2 kwm-2 sun suns",
    Unit("irradiance", 10.0): "mw/cm2",
    # NASA POWER leaves the square metre out of its MJ/hr.
    Unit("irradiance", 1e6 / 3600): "mj/hr mj/h",
    Unit("irradiation", 41840.0): "ly langley langleys cal/cm2",
    Unit("energy", 3600.0): "wh whr watthours",
    Unit("energy", 3.6e6): "kwh kwhr",
    Unit("energy", 3.6e9): "mwh",
    Unit("irradiation", 3600.0): "wh/m2 whm2 whm-2 whr/m2",
    Unit("irradiation", 3.6e6): "kwh/m2 kwhm2 kwhm-2 kwhr/m2 kw-hr/m2",
    Unit("irradiation"): "j/m2 jm-2",
    Unit("irradiation", 1e3): "kj/m2 kjm-2",
    Unit("irradiation", 1e4): "j/cm2",
    Unit("irradiation", 1e6): "mj/m2 mjm-2",
    Unit("temperature"): "c °c degc degreec degreesc celsius degreecelsius degreescelsius oc "
    "gradc gradcelsius °celsius degcelsius gradencelsius centigrade",
    Unit("temperature", 1.0, -273.15): "k °k degk kelvin",
    Unit("temperature", 5 / 9, -160 / 9): "f °f degf degreef degreesf fahrenheit "
    "degreesfahrenheit °fahrenheit",
    Unit("speed"): "m/s ms-1 mps m/sec meters/second meter/second "
    "meterspersecond metrespersecond m/sek",
    Unit("speed", 1 / 3.6): "km/h kmh kph km/hr kmh-1 kmph",
    Unit("speed", 0.44704): "mph mi/h mp/h miles/hour milesperhour",
    Unit("speed", 1852 / 3600): "kn kt kts knot knots",
    Unit("speed", 0.3048): "ft/s",
    Unit("time"): "s sec secs second seconds",
    Unit("time", 1e-3): "ms msec milliseconds",
    Unit("time", 60.0): "min mins minute minutes",
    Unit("time", 3600.0): "h hr hrs hour hours",
    Unit("time", 86400.0): "d day days",
    Unit("other"): "% unitless ah hz var kvar va kva ohm ω kω mω pa hpa kpa mbar bar "
    "° deg degree degrees lx lux klux mm cm m kwh/kwp kw/kwp w/wp kwp wp ts rn a/cm2 ma/cm2 a/m2",
}
_UNITS = {text: unit for unit, texts in _SPELLINGS.items() for text in texts.split()}


# What is left of ° and ² in a file that was read in the wrong encoding and saved again.
_GARBLED = ((r"^[^\0-\x7f]{1,3}(?=[CF]$)", "°"), (r"(?<=/m)(ï¿½|[^\0-\x7f]{1,3})$", "2"))
_SPELLED_OUT = (
    (r"^kilo-?", "k"),
    (r"^(k?w)atts?", r"\1"),
    (r"-?(per|/)-?(sq(uare)?-?m(et(er|re)s?)?|m(et(er|re)s?)?-?(2|sq(uared?)?))$", "/m2"),
)
_FRACTION = re.compile(r"(?i)\s*[x×*]?\s*(0[.,]0{0,2}1|1/10{1,3}|tenths of)(?!\d)\s*(\D.*)")


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, if it is a known one. It may be a fraction, as in 0.1 °C."""
    if fraction := _FRACTION.fullmatch(text):
        whole = parse_unit(fraction[2])
        return whole and replace(whole, scale=whole.scale / 10 ** max(fraction[1].count("0"), 1))
    plain = html.unescape(text).strip("[]() ").replace("º", "°").replace("˚", "°")
    for pattern, meant in _GARBLED:
        plain = re.sub(pattern, meant, plain)
    plain = unicodedata.normalize("NFKC", plain)
    plain = re.sub(r"[\s\[\](){}^*·._?\ufffdÂ]", "", plain).replace("−", "-")
    plain = "milliwatt" if plain == "mW" else plain.lower()
    if plain in _UNITS:
        return _UNITS[plain]
    for pattern, meant in _SPELLED_OUT:
        plain = re.sub(pattern, meant, plain)
    return _UNITS.get(plain) or _rate(plain)


def _rate(plain: str) -> Unit | None:
    """Irradiance as energy per time, as in kWh/m²/day."""
    above, _, below = plain.rpartition("/")
    energy, time = _UNITS.get(above), _UNITS.get(below)
    if energy and time and (energy.quantity, time.quantity) == ("irradiation", "time"):
        return Unit("irradiance", energy.scale / time.scale)
    return None


def convert(values: Floats, unit: str, quantity: str, seconds: Floats | None = None) -> Floats:
    """`values`, given in `unit`, in our unit of `quantity`. No unit means ours.

    With each row's length in `seconds`, irradiance and power may come as energy per row.
    """
    if not unit:
        return values
    known = parse_unit(unit)
    if known and known.quantity == SUMMED.get(quantity) and seconds is not None:
        return values * known.scale / seconds
    if known is None or known.quantity != quantity:
        raise InputError(f"{unit} is not a known unit of {quantity}, such as {OURS[quantity]}.")
    return values if known == Unit(quantity) else values * known.scale + known.offset
