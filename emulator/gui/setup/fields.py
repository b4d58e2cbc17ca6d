"""The keys of a bench file that the set-up form shows. All others are edited in the file's text."""

from typing import NamedTuple

from pvemu.drivers.registry import driver_names
from pvemu.fitting.methods import METHODS
from pvemu.inputs.bench_edit import Keys
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.model.datasheet import TECHNOLOGIES


class Field(NamedTuple):
    """What is typed into a field that is not `text` becomes a number or truth value if it can."""

    key: str
    caption: str
    text: bool = False
    offered: tuple[str, ...] = ()


class Group(NamedTuple):
    """The fields of one table. One that is `shared` cannot differ between channels."""

    table: Keys
    title: str
    fields: tuple[Field, ...]
    shared: bool = False


_TRUTH = ("true", "false")

MODULE = Group(
    ("module",),
    "Module",
    (
        Field("library", "Library name", text=True),
        Field("file", "PAN or model file", text=True),
        Field("i_sc", "Isc, A"),
        Field("v_oc", "Voc, V"),
        Field("i_mp", "Imp, A"),
        Field("v_mp", "Vmp, V"),
        Field("alpha_sc", "Isc per K, A or %/K"),
        Field("beta_voc", "Voc per K, V or %/K"),
        Field("gamma_pmp", "Pmp per K, %"),
        Field("cells_in_series", "Cells in series"),
        Field("technology", "Technology", True, TECHNOLOGIES),
        Field("low_light_efficiency", "Low-light efficiency"),
        Field("half_cut", "Half-cut cells", offered=_TRUTH),
        Field("method", "Fitting method", True, METHODS),
    ),
)
ARRAY = Group(
    ("array",),
    "Array",
    (
        Field("modules_per_string", "Modules per string"),
        Field("strings", "Strings"),
        Field("blocking_diode_drop", "Blocking diode, V"),
        Field("cable_resistance", "Cable, Ω"),
        Field("tilt", "Tilt, °"),
        Field("azimuth", "Azimuth, °"),
    ),
)
SHADE = Group(
    ("shade", "patch", 0),
    "Shade",
    (
        Field("light", "Light left, 0 to 1"),
        Field("modules", "Modules, as 1-4, 7"),
        Field("strings", "Strings"),
        Field("substrings", "Substrings"),
    ),
)
SOURCE = Group(
    ("source",),
    "Source",
    (
        Field("driver", "Driver", True, tuple(driver_names())),
        Field("resource", "VISA resource", True, (SIMULATED,)),
        Field("output", "Output number"),
        Field("baud_rate", "Baud rate"),
        Field("current_scale", "Current scale"),
    ),
)
LIMITS = Group(
    ("limits",),
    "Limits",
    (
        Field("max_voltage", "Voltage, V"),
        Field("max_current", "Current, A"),
        Field("max_power", "Power, W"),
    ),
)
INVERTER = Group(
    ("inverter",),
    "Inverter",
    (
        Field("model", "Model", text=True),
        Field("serial", "Serial number", text=True),
        Field("firmware", "Firmware", text=True),
        Field("p_dc_rated", "Rated DC power, W"),
        Field("p_dc_total", "Of all inputs together, W"),
        Field("i_dc_max", "Highest DC current, A"),
        Field("v_dc_rated", "Rated DC voltage, V"),
        Field("v_dc_max", "Highest DC voltage, V"),
        Field("v_mpp_min", "MPP window from, V"),
        Field("v_mpp_max", "MPP window to, V"),
    ),
)
SITE = Group(
    ("site",),
    "Site",
    (
        Field("latitude", "Latitude, ° north"),
        Field("longitude", "Longitude, ° east"),
        Field("timezone", "Time zone", text=True),
    ),
    shared=True,
)
SIMULATOR = Group(
    ("simulator",),
    "Simulated inverter",
    (
        Field(
            "tracker",
            "Tracker",
            True,
            ("perturb-observe", "incremental-conductance", "constant-voltage", "global-scan"),
        ),
    ),
)

COLUMNS = ((MODULE, SHADE, SITE), (ARRAY, SOURCE, LIMITS, INVERTER, SIMULATOR))
