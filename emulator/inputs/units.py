"""Units as files spell them, and their conversion to V, A, W, W/m², °C, m/s and s."""

import re
import unicodedata
from dataclasses import dataclass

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
    Unit("irradiation", 3600.0): "wh/m2 whm2 whm-2 whr/m2",
    Unit("irradiation", 3.6e6): "kwh/m2 kwhm2 kwhm-2 kwhr/m2",
    Unit("irradiation"): "j/m2 jm-2",
    Unit("irradiation", 1e3): "kj/m2 kjm-2",
    Unit("irradiation", 1e4): "j/cm2",
    Unit("irradiation", 1e6): "mj/m2 mjm-2",
    Unit("temperature"): "c °c degc degreec degreesc celsius degreecelsius degreescelsius oc",
    Unit("temperature", 1.0, -273.15): "k °k degk kelvin",
    Unit("temperature", 5 / 9, -160 / 9): "f °f degf degreef degreesf fahrenheit",
    Unit("speed"): "m/s ms-1 mps m/sec meters/second meter/second",
    Unit("speed", 1 / 3.6): "km/h kmh kph km/hr kmh-1",
    Unit("speed", 0.44704): "mph mi/h mp/h miles/hour",
    Unit("speed", 1852 / 3600): "kn kt kts knot knots",
    Unit("speed", 0.3048): "ft/s",
    Unit("time"): "s sec secs second seconds",
    Unit("time", 1e-3): "ms msec milliseconds",
    Unit("time", 60.0): "min mins minute minutes",
    Unit("time", 3600.0): "h hr hrs hour hours",
    Unit("time", 86400.0): "d day days",
    Unit("other"): "% wh kwh mwh kwhr ah hz var kvar va kva ohm ω kω mω pa hpa kpa mbar bar "
    "° deg degree degrees lx lux klux mm cm m kwh/kwp kw/kwp w/wp kwp wp ts rn a/cm2 ma/cm2 a/m2",
}
_UNITS = {text: unit for unit, texts in _SPELLINGS.items() for text in texts.split()}


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, if it is a known one."""
    # A file read in the wrong encoding and saved again has stray signs around ° and ².
    plain = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    plain = re.sub(r"[\s\[\](){}^*·._?\ufffdÂ]", "", plain).replace("−", "-")
    return _UNITS.get("milliwatt" if plain == "mW" else plain.lower())


def convert(values: Floats, unit: str, quantity: str, seconds: Floats | None = None) -> Floats:
    """`values`, given in `unit`, in our unit of `quantity`. No unit means ours.

    With each row's length in `seconds`, irradiance may come as energy per row, such as Wh/m².
    """
    if not unit:
        return values
    known = parse_unit(unit)
    if (
        known
        and (known.quantity, quantity) == ("irradiation", "irradiance")
        and seconds is not None
    ):
        return values * known.scale / seconds
    if known is None or known.quantity != quantity:
        raise InputError(f"{unit} is no known unit of {quantity}, such as {OURS[quantity]}.")
    return values if known == Unit(quantity) else values * known.scale + known.offset
