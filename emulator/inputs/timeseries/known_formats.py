"""The formats that are known by their signature. To add one, add an entry and a test file.

A format's signature and facts are searched in the lines above the data and in the first row of
data, whose cells are joined by single spaces. So they still fit after a spreadsheet has saved the
file with other separators. The first entry that fits is taken.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

SOLAR_TIME = "solar"
"""As a zone: the mean solar time at the site's longitude."""
SOLAR_HOUR = "solar hour"
"""As a zone: the same, to the nearest whole hour."""


@dataclass(frozen=True)
class KnownFormat:
    """What a format's documentation says and its files may not. What a file states comes first.

    signature   Regular expressions that must all be found.
    facts       Regular expressions with the groups `latitude`, `longitude`, `altitude`, `hours`
                (east of UTC), `lag_hours` or `lag_minutes` (from the stamps to the values).
    zone, stamp The clock, and what a stamp marks of its interval.
    zone_if     Zones that hold if their regular expression is found, whatever else is stated.
    time        The time's columns, as --column takes them, where they are not plain to see.
    roles       Per role, its column as --column takes it. Commas part the choices, best first.
    units       Per column, the unit that it has if the file names none.
    missing     Per column, the code for no value.
    ignore      Columns that take no role unless the user gives them one.
    sure_only   Whether further columns take a role only if their name leaves no doubt.
    holds       Whether a value holds until the next one comes.
    cautions    Warnings, each given if its regular expression is found.
    ranges      For a file without titles, the range of each column's values.
    step, dwell Seconds from row to row, or the column with each row's length in milliseconds.
    start       For a fixed layout, a regular expression for the file's first bytes. The function
                of the format's name in `pvlib_formats` reads it.
    """

    name: str
    signature: tuple[str, ...] = ()
    facts: tuple[str, ...] = ()
    zone: str | None = None
    zone_if: Mapping[str, str] = field(default_factory=dict)
    stamp: str | None = None
    time: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    missing: Mapping[str, float] = field(default_factory=dict)
    ignore: str = ""
    sure_only: bool = False
    holds: bool = False
    cautions: Mapping[str, str] = field(default_factory=dict)
    ranges: tuple[tuple[float, float], ...] = ()
    step: float | None = None
    dwell: str | None = None
    start: bytes | None = None


_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
# The first line of a TMY3 file: number, name, state, zone, latitude, longitude and altitude.
_STATION = (
    rf"\A.*? (?P<hours>{_NUMBER}) (?P<latitude>{_NUMBER}) (?P<longitude>{_NUMBER}) "
    rf"(?P<altitude>{_NUMBER})(?: \D.*)?$"
)
_TWO_LINES = rb"[^\n]*\n *-?[\d.]+ +-?[\d.]+ +-?[\d.]+ +"
_LIGHT, _HEAT = (0.0, 2000.0), (-60.0, 110.0)

WEATHER = (
    KnownFormat(
        "CAMS",
        (r"Observation period", r"(?i)\bCAMS\b|McClear|Clear sky [GB][HN]I"),
        zone="UTC",
        zone_if={r"(?i)True solar time|\(TST\)": SOLAR_TIME},
        stamp="start",
        roles={
            "ghi": "GHI, Clear sky GHI",
            "dni": "BNI, Clear sky BNI",
            "dhi": "DHI, Clear sky DHI",
        },
        units={"*GHI*, *BNI*, *DHI*": "Wh/m²"},
        sure_only=True,
    ),
    KnownFormat(
        "NASA POWER",
        (r"NASA/POWER|ALLSKY_SFC_SW_DWN",),
        facts=(rf"(?i)^elevation from.*= (?P<altitude>{_NUMBER})",),
        zone_if={r"\bin UTC\b": "UTC", r"\bin LST\b|NASA/POWER": SOLAR_HOUR},
        stamp="start",
        roles={
            "ghi": "ALLSKY_SFC_SW_DWN",
            "dni": "ALLSKY_SFC_SW_DNI",
            "dhi": "ALLSKY_SFC_SW_DIFF",
            "air_temperature": "T2M",
            "wind_speed": "WS10M, WS2M, WS50M",
        },
        ignore="T2M*, CLRSKY*",
        cautions={
            r"^Dates (?!.*\b(UTC|LST)\b)": "does not name its clock. Unless --timezone says "
            "otherwise, it is read as local solar time, the default of NASA POWER."
        },
        sure_only=True,
    ),
    KnownFormat(
        "Open-Meteo",
        (r"utc_offset_seconds|^time .*\b(shortwave_radiation|global_tilted_irradiance)\S* \(W",),
        stamp="end",
        roles={
            "irradiance": "global_tilted_irradiance, global_tilted_irradiance_*",
            "ghi": "shortwave_radiation, shortwave_radiation_*, "
            "sum:direct_radiation|diffuse_radiation",
            "dni": "direct_normal_irradiance, direct_normal_irradiance_*",
            "dhi": "diffuse_radiation, diffuse_radiation_*",
            "air_temperature": "temperature_2m, temperature_2m_*",
            "wind_speed": "wind_speed_10m*, windspeed_10m*",
        },
        cautions={
            r"^location_id latitude": "holds several places, and only the first one's site and "
            "zone are read. For another place, download a file of its own."
        },
        sure_only=True,
    ),
    KnownFormat(
        "Solargis",
        (r"(?i)solargis", r"^(Date|Day|Year)\b.*\b(GHI|GTI)\b"),
        stamp="middle",
        time="Date|Time, Year|Day|Time, Day|Time",
        roles={
            "irradiance": "GTI",
            "ghi": "GHI",
            "dni": "DNI",
            "dhi": "DIF",
            "air_temperature": "TEMP",
            "module_temperature": "TMOD",
            "wind_speed": "WS",
            "ac_power": "PVOUT",
        },
        missing={"GTI, GHI, DNI, DIF, WS, PVOUT": -9, "TEMP, TMOD": -99},
        sure_only=True,
    ),
    KnownFormat(
        "SolarAnywhere",
        (r"ObservationTime ?\((LST|GMT)\)",),
        facts=(_STATION,),
        stamp="end",
        time="ObservationTime(LST)",
        roles={"ghi": "Global Horizontal*", "dni": "Direct Normal*", "dhi": "Diffuse Horizontal*"},
        ignore="*ObservationType",
        sure_only=True,
    ),
    KnownFormat("TMY3", (r"\bETR\b.*\bETRN\b",), facts=(_STATION,), stamp="end", sure_only=True),
    KnownFormat(
        "EPW",
        (r"(?i)^LOCATION\b", r"(?i)^DATA PERIODS\b"),
        facts=(
            rf"(?i)^LOCATION.* (?P<latitude>{_NUMBER}) (?P<longitude>{_NUMBER}) "
            rf"(?P<hours>{_NUMBER}) (?P<altitude>{_NUMBER})$",
            rf"Irradiance Time Offset[^:\n]*: ?(?P<lag_hours>{_NUMBER})",
        ),
        stamp="end",
    ),
    KnownFormat(
        "PVsyst weather",
        (r"(?i)^#(Meteo|TMY|Weather data) (sub-?)?hourly data",),
        facts=(rf"(?i)^#Time shift (?P<lag_minutes>{_NUMBER})",),
        zone_if={r"(?i)^#Time reference (UTC?|GMT|Universal)\b": "UTC"},
        stamp="start",
        roles={"irradiance": "GPI"},
        cautions={
            r"(?i)^#Hour shift [-+]?[1-9]": "states an hour shift, which is not applied. If the "
            "light comes at the wrong time, correct it with --time-offset."
        },
    ),
    KnownFormat(
        "NSRDB",
        (r"(?i)^(?=.*\blatitude\b)(?=.*\blongitude\b)(?=.*\btime zone\b)", r"(?i)^year month day"),
        stamp="middle",
        roles={"air_temperature": "Temperature"},
        units={"GHI, DNI, DHI": "W/m²"},
    ),
    KnownFormat(
        "PVGIS",
        (r"Latitude \(decimal degrees\)|(?i:^(?=.*\bT2m\b).*\bGb?\([hi]\))",),
        facts=(rf"Irradiance Time Offset[^:\n]*: ?(?P<lag_hours>{_NUMBER})",),
        zone="UTC",
        stamp="middle",
        units={"G(*), Gb(*), Gd(*), Gr(*)": "W/m²"},
    ),
    KnownFormat("PVsyst", (r"(?i)^pvsyst|\bglob(inc|hor|eff)\b",), stamp="start"),
    # Until the end of 1999, the ten-minute values are stamped in Central European Time.
    KnownFormat(
        "DWD",
        (r"(?i)\bSTATIONS_ID\b", r"(?i)\bMESS_DATUM\b"),
        zone="UTC",
        zone_if={r"_10\b.*\n\d+ 19\d{10} ": "UTC+01:00"},
        stamp="end",
        time="MESS_DATUM",
        roles={
            "ghi": "GS_10, FG_LBERG, FG_STRAHL",
            "dhi": "DS_10, FD_LBERG, FD_STRAHL",
            "air_temperature": "TT_10, TT_TU",
            "wind_speed": "FF_10, F",
        },
        units={"GS_10, DS_10, FG_*, FD_*": "J/cm²"},
        sure_only=True,
    ),
    KnownFormat(
        "DWD test reference year",
        (r"\bMM DD HH\b.* B D\b",),
        zone="UTC+01:00",
        stamp="end",
        time="MM|DD|HH",
        roles={"ghi": "sum:B|D", "dhi": "D", "air_temperature": "t", "wind_speed": "WG"},
        units={"B, D": "W/m²"},
        sure_only=True,
    ),
    KnownFormat("SURFRAD", start=_TWO_LINES + rb"m +version", zone="UTC", stamp="end"),
    KnownFormat("SOLRAD", start=_TWO_LINES + rb"-?\d+ +version", zone="UTC", stamp="end"),
    KnownFormat("BSRN", start=rb"\*[UC]0001\s", zone="UTC", stamp="start"),
    KnownFormat(
        "CRN", start=rb"\s*\d{5}( \d{8} \d{4}){2}( +\S+){18} *\r?\n", zone="UTC", stamp="end"
    ),
    KnownFormat(
        "SRML",
        start=rb"\d{5}\t(19|20)\d\d(\t\d{4}\t0)+\s*\n\d{1,3}\t",
        zone="UTC-08:00",
        stamp="end",
    ),
    KnownFormat(
        "TMY2", start=rb" ?\d{5} .* [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+\s+\d{20}", stamp="end"
    ),
)

PORTALS = (
    KnownFormat("Home Assistant", (r"^entity_id state last_(changed|updated)",), holds=True),
    KnownFormat("InfluxDB", (r"\b_time\b", r"\b_(value|field|measurement)\b"), time="_time"),
    KnownFormat(
        "Sungrow iSolarCloud",
        (r"^(Zeit|Time) PV(-Ertrag| yield)? ?\(k?W\) .*(Netz|Grid)",),
        roles={"dc_power": "PV-Ertrag, PV yield, PV"},
    ),
    KnownFormat(
        "SENEC",
        (r"(?i)^(?=.*Uhrzeit)(?=.*Netzbezug).*Stromerzeugung",),
        roles={"dc_power": "Stromerzeugung"},
    ),
    # Without "PV" in front, a charger's voltage, current and power are those of the battery.
    KnownFormat(
        "Victron VRM",
        (r"(?i)^timestamp .*(Solar Charger|System overview|Battery Monitor|Gateway) \[\d+\]",),
        ignore="Voltage, Current, Power, Input *, Output *",
    ),
    KnownFormat("Growatt", (r"(?i)^Serial number Time Status .*Vpv",)),
    KnownFormat(
        "Solarman",
        (r"Updated Time Time Zone",),
        roles={"ac_power": "Production Power"},
    ),
    KnownFormat(
        "Danfoss",
        (r"^Orario di rilevazione Numero dispositivo",),
        roles={"ac_power": "Potenza"},
        ignore="Temperatura",
    ),
    KnownFormat("SBFspot", (r"Tool SBFspot",), ignore="Temperature"),
    KnownFormat("TOA5", (r"(?i)^toa5",)),
)

# The file's name is searched too, in a line of its own that begins with "File ".
SOURCE_PROFILES = (
    KnownFormat(
        "TerraSAS profile",
        (r"(?i)^File .*\.irtp$",),
        ranges=(_LIGHT, _HEAT),
        step=1.0,
        roles={"irradiance": "1", "cell_temperature": "2"},
    ),
    KnownFormat(
        "EA day trend",
        (r"(?i)^File (?!.*DAY_UI)", r"^1 .*\nFile "),
        ranges=((1, 1e5), _LIGHT, _HEAT, (500, 1e8)),
        dwell="4",
        stamp="start",
        holds=True,
        roles={"irradiance": "2", "cell_temperature": "3"},
        cautions={
            r"(?i)^File (?!.*DAY_ET)": "has no titles, and is read as an EA day trend: index, "
            "irradiance, cell temperature and dwell time in ms. If it is something else, name its "
            "columns by number, as in --column time=1."
        },
    ),
    KnownFormat(
        "untitled profile",
        ranges=(_LIGHT, _HEAT),
        roles={"irradiance": "1", "cell_temperature": "2"},
        cautions={
            "": "has no titles. Unless --column says otherwise, as in --column irradiance=2, its "
            "columns are taken as irradiance and cell temperature."
        },
    ),
    KnownFormat(
        "untitled profile",
        ranges=(_LIGHT,),
        roles={"irradiance": "1"},
        cautions={"": "has no title. Unless --column says otherwise, it is taken as irradiance."},
    ),
)

KNOWN_FORMATS = (*WEATHER, *PORTALS, *SOURCE_PROFILES)
