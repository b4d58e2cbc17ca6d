"""The keys of a bench file that the set-up form shows. All others are edited in the file's text."""

from typing import NamedTuple

from pvemu.drivers.meters.families import FAMILIES
from pvemu.fitting.methods import METHODS
from pvemu.inputs.bench_edit import Keys
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.model.datasheet import TECHNOLOGIES


class Field(NamedTuple):
    """What is typed into a field that is not `text` is a number or a truth value.

    `units` are offered beside the number. The first is the usual one of data sheets, and the
    second is that of a plain number in the file.
    """

    key: str
    caption: str
    tip: str
    text: bool = False
    offered: tuple[str, ...] = ()
    units: tuple[str, ...] = ()


class Group(NamedTuple):
    """The fields of one table. One that is `shared` cannot differ between channels."""

    table: Keys
    title: str
    fields: tuple[Field, ...]
    shared: bool = False


_STC = "From the data sheet, at STC: 1000 W/m² and 25 °C."
_UNIT = "Choose the unit that the data sheet uses."
_LIMIT = "No curve may go above this. A real source needs all three limits."
_LABEL = "It labels the results and the reports."
_SUN = "It is needed when the weather has no irradiance in the plane of the array."
_TRACKERS = ("perturb-observe", "incremental-conductance", "constant-voltage", "global-scan")

MODULE = Group(
    ("module",),
    "Module",
    (
        Field("library", "Library name", "The module's name in the CEC library.", True),
        Field("file", "PAN or model file", "A PVsyst file, or a model that pvemu saved.", True),
        Field("i_sc", "Isc, A", f"Short-circuit current. {_STC}"),
        Field("v_oc", "Voc, V", f"Open-circuit voltage. {_STC}"),
        Field("i_mp", "Imp, A", f"Current at the maximum power point. {_STC}"),
        Field("v_mp", "Vmp, V", f"Voltage at the maximum power point. {_STC}"),
        Field(
            "alpha_sc",
            "Isc coefficient",
            f"How Isc changes with temperature, about +0.05 %/K. {_UNIT}",
            units=("%/K", "A/K", "mA/K"),
        ),
        Field(
            "beta_voc",
            "Voc coefficient",
            f"How Voc changes with temperature, about −0.3 %/K. {_UNIT}",
            units=("%/K", "V/K", "mV/K"),
        ),
        Field(
            "gamma_pmp",
            "Pmp coefficient",
            f"How the power changes with temperature, about −0.4 %/K. {_UNIT}",
            units=("%/K", "%/K", "W/K"),
        ),
        Field("cells_in_series", "Cells in series", "A module of 120 half cells has 60."),
        Field("technology", "Technology", "The kind of cell. Optional.", True, TECHNOLOGIES),
        Field(
            "low_light_efficiency",
            "Low-light efficiency",
            "The efficiency at 200 W/m² divided by that at 1000 W/m², such as 0.97. Optional.",
        ),
        Field(
            "half_cut",
            "Half-cut cells",
            "True if the module has two halves in parallel. It matters only in shade.",
            offered=("true", "false"),
        ),
        Field(
            "method",
            "Fitting method",
            "How the model is fitted to the data sheet. Leave it empty if in doubt.",
            True,
            METHODS,
        ),
    ),
)
ARRAY = Group(
    ("array",),
    "Array",
    (
        Field("modules_per_string", "Modules per string", "In series. They set the voltage."),
        Field("strings", "Strings", "In parallel on this input. They set the current."),
        Field("blocking_diode_drop", "Blocking diode, V", "The drop across a string's diode."),
        Field("cable_resistance", "Cable, Ω", "From the array to the inverter and back."),
        Field("tilt", "Tilt, °", f"0 is horizontal. {_SUN}"),
        Field("azimuth", "Azimuth, °", f"90 is east, and 180 is south. {_SUN}"),
    ),
)
SHADE = Group(
    ("shade", "patch", 0),
    "Fixed shade",
    (
        Field("light", "Light left, 0 to 1", "0.3 leaves 30 % of the light in the shadow."),
        Field("modules", "Shaded modules", "Their numbers, such as 1-4, 7. Empty is all.", True),
        Field("strings", "Shaded strings", "Their numbers, such as 1, 2. Empty is all.", True),
        Field("substrings", "Shaded substrings", "Of each module, such as 1. Empty is all.", True),
    ),
)
SOURCE = Group(
    ("source",),
    "Source",
    (
        Field("output", "Output number", "For an instrument with several outputs. The first is 1."),
        Field("baud_rate", "Baud rate", "For a serial line. It must match the instrument's own."),
        Field(
            "current_scale",
            "Current scale",
            "Multiplies every current, for a source that is too small for the array. At most 1.",
        ),
    ),
)
LIMITS = Group(
    ("limits",),
    "Limits",
    (
        Field("max_voltage", "Voltage limit, V", f"It also sets the source's OVP. {_LIMIT}"),
        Field("max_current", "Current limit, A", _LIMIT),
        Field("max_power", "Power limit, W", _LIMIT),
    ),
)
INVERTER = Group(
    ("inverter",),
    "Inverter",
    (
        Field("model", "Model", f"The device under test. {_LABEL}", True),
        Field("serial", "Serial number", _LABEL, True),
        Field("firmware", "Firmware", _LABEL, True),
        Field("p_dc_rated", "Rated DC power, W", "Of one input. Tests are sized from it."),
        Field("p_dc_total", "Total DC power, W", "The rating of all inputs together. Optional."),
        Field("i_dc_max", "Highest DC current, A", "Of one input. Tests stay below it."),
        Field("v_dc_rated", "Rated DC voltage, V", "The nominal input voltage."),
        Field(
            "v_dc_max",
            "Highest DC voltage, V",
            "No curve may go above this. If it is below the voltage limit, it also sets the OVP.",
        ),
        Field("v_mpp_min", "MPP window from, V", "The lowest MPP voltage at full power."),
        Field("v_mpp_max", "MPP window to, V", "The highest MPP voltage at full power."),
    ),
)
METER = Group(
    ("meters", "grid"),
    "Power analyser on the AC side",
    (
        Field("driver", "Analyser", "It gives AC power and efficiency.", True, tuple(FAMILIES)),
        Field(
            "resource",
            "Analyser's address",
            "A VISA address such as TCPIP0::192.168.0.6::5025::SOCKET, or sim for the simulator.",
            True,
            (SIMULATED,),
        ),
    ),
    shared=True,
)
SITE = Group(
    ("site",),
    "Site",
    (
        Field("latitude", "Latitude, °", f"Negative in the south. {_SUN}"),
        Field("longitude", "Longitude, °", f"Negative in the west. {_SUN}"),
        Field("timezone", "Site's time zone", "Such as Europe/Berlin or UTC+1.", True),
    ),
    shared=True,
)
SIMULATOR = Group(
    ("simulator",),
    "Simulated inverter",
    (
        Field("tracker", "Tracker", "The simulated inverter's MPPT method.", True, _TRACKERS),
        Field(
            "load",
            "Load resistor, Ω",
            "A resistor in the simulated inverter's place, for trying Verify. Usually empty.",
        ),
    ),
)

GROUPS = (MODULE, ARRAY, SOURCE, LIMITS, INVERTER, METER, SITE, SIMULATOR, SHADE)


def name_of(group: Group, field: Field) -> str:
    """The dotted key, as errors give it."""
    keys = (*group.table, field.key)
    return ".".join(str(key + 1 if isinstance(key, int) else key) for key in keys)
