"""Keysight MP4300: four points, or on request tables, whose upload is taken from the E4360."""

from dataclasses import replace

from pvemu.drivers.dialect import Dialect
from pvemu.drivers.keysight_e43xx import E4360
from pvemu.drivers.rules import CurveRules, Ratings

_UNCONFIRMED = (
    "Unconfirmed on the MP4300: its power rating, and the queries of the module, the readings "
    "and the status, which are the E4360's."
)
_GUARDS = "CURR:SAS:SCAL? (@{output})\nCURR:PROT:STAT? (@{output})"

MP4300: Dialect = replace(
    E4360,
    name="keysight-mp4300",
    identity=r"Keysight[^,]*,\s*MP43",
    models={"MP4361": Ratings(160, 10, 1000), "MP4362": Ratings(130, 8, 1000)},
    outputs=6,
    rules=CurveRules("four-point", current_decimals=4, night_voltage=2.0, night_current=0.05),
    caveats=(
        _UNCONFIRMED,
        "The shape of its curve is taken to be EN 50530's. Another shape would still pass through "
        "the model's MPP, but might peak a little beside it.",
    ),
    # Leaving the fixed mode resets every setting, so the mode comes before the protection.
    set_mode="CURR:MODE SAS,(@{output})",
    mode_reply="SAS",
    clear_settings="CURR:SAS:SCAL 100,(@{output})",
    guard_queries=_GUARDS,
    # The guide's choice for an MPP tracker with 20 uF or more at its input.
    bandwidth="DCDC_20UF",
    set_bandwidth='CURR:SAS:BWID "{value}",(@{output})',
    bandwidth_query="CURR:SAS:BWID? (@{output})",
    set_resolution="",
    resolution_query="",
    set_ocp="CURR:PROT {value},(@{output})",
    ocp_query="CURR:PROT? (@{output})",
    protection_range=1.2,
    # One message, so that the four values are checked together.
    set_curve="CURR:SAS:ISC {isc},(@{output});IMP {imp},(@{output});"
    ":VOLT:SAS:VOC {voc},(@{output});VMP {vmp},(@{output})",
    table_name='"{name}"',
    harmless_errors="",
)

MP4300_TABLES = replace(
    MP4300,
    rules=replace(MP4300.rules, mode="table", current_decimals=5, strictly_falling=False),
    caveats=(
        _UNCONFIRMED,
        "Tables on the MP4300 are experimental: the commands that fill and delete one are the "
        "E4360's, and unconfirmed here.",
    ),
    set_mode="CURR:MODE TABL,(@{output})",
    mode_reply="TABL",
)
