"""The command sets of the power analyser families. None of them has met hardware."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

# From the items that are read, in order: the set-up commands, and the one query.
Script = Callable[[Sequence[str]], tuple[list[str], str]]


@dataclass(frozen=True)
class Family:
    """`items` has the analyser's word for each quantity, with {} for the element.

    `elements` is how many inputs the largest model has. With `ac_only`, the common model has one,
    which is taken to be on the AC side. `unconfirmed` is what no manual or working code showed.
    """

    items: Mapping[str, str]
    script: Script
    elements: int
    unconfirmed: str
    ac_only: bool = False
    # Words for a wiring group, which the analyser sums up by itself.
    groups: tuple[str, ...] = ()
    # Whether the reply is in the order of the elements, whatever the order of the request.
    by_element: bool = False
    error_queries: tuple[str, ...] = ("*ESR?",)
    termination: str = "\n"


def element_of(item: str) -> str:
    """The element of an item that is written as "W,2"."""
    return item.partition(",")[2].strip() or "1"


def _items(words: str, form: str) -> dict[str, str]:
    names = (
        *("ac_power", "dc_voltage", "dc_current", "ac_voltage", "ac_current"),
        *("apparent_power", "reactive_power", "power_factor", "frequency"),
    )
    items = {name: word + form for name, word in zip(names, words.split(), strict=True)}
    # The active power holds what the ripple carries. Mean voltage times mean current does not.
    return items | {"dc_power": items["ac_power"]}


def _functions(items: Sequence[str]) -> list[tuple[str, list[str]]]:
    """Each element, with the functions that are read on it."""
    return [
        (element, [item.partition(",")[0].strip() for item in own])
        for element, own in groupby(items, element_of)
    ]


def _yokogawa(items: Sequence[str]) -> tuple[list[str], str]:
    listed = [f":NUM:NORM:ITEM{place} {item}" for place, item in enumerate(items, 1)]
    return [":NUM:FORM ASC", f":NUM:NORM:NUM {len(items)}", *listed], ":NUM:NORM:VAL?"


def _hioki(items: Sequence[str]) -> tuple[list[str], str]:
    return [":HEAD OFF"], f":MEAS? {','.join(items)}"


def _zes(items: Sequence[str]) -> tuple[list[str], str]:
    # INIM latches one measuring cycle for all the queries after it.
    return ["*zlang short", "FRMT ASCii"], ";".join(["INIM", *(f"{item}?" for item in items)])


def _tektronix(items: Sequence[str]) -> tuple[list[str], str]:
    commands, groups = [":SEL:CLR"], _functions(items)
    # The PA1000 has one input, and no command to pick it.
    several = any(element != "1" for element, _ in groups)
    for element, functions in groups:
        commands += [f":INST:NSEL {element}"] * several + [f":SEL:{one}" for one in functions]
    return commands, ":FRD?"


def _chroma(items: Sequence[str]) -> tuple[list[str], str]:
    # MEAS? waits for a new interval. FETC? then reads the other channels from the same one.
    return [], ";".join(
        f"CHAN {element};{'FETC' if place else 'MEAS'}? {','.join(functions)}"
        for place, (element, functions) in enumerate(_functions(items))
    )


FAMILIES = {
    "yokogawa-wt": Family(
        _items("P UDC IDC URMS IRMS S Q LAMBDA FU", ",{}"),
        _yokogawa,
        elements=7,
        unconfirmed="the query :STAT:ERR?, and the items URMS and IRMS on other models than WT500",
        groups=("SIGMA", "SIGMB", "SIGMC"),
        error_queries=(":STAT:ERR?", "*ESR?"),
    ),
    "hioki-pw": Family(
        _items("P Udc Idc Urms Irms S Q PF FREQ", "{}"),
        _hioki,
        elements=8,
        unconfirmed="the names of all items but Urms and Irms",
        groups=("12", "34", "45", "56", "123", "456"),
        termination="\r\n",
    ),
    "hioki-pw3335": Family(
        _items("P UDC IDC U I S Q PF FREQU", ""),
        _hioki,
        elements=1,
        unconfirmed="the names of all items but U, I and P",
        ac_only=True,
        termination="\r\n",
    ),
    "zes-lmg": Family(
        _items("P UDC IDC UTRMS ITRMS S Q PF FCYC", "{}"),
        _zes,
        elements=7,
        unconfirmed="the items S, Q, PF and FCYC",
    ),
    "tektronix-pa": Family(
        _items("WAT VDC ADC VLT AMP VAS VAR PWF FRQ", ",{}"),
        _tektronix,
        elements=4,
        unconfirmed="the choice of a group with :INST:NSEL on the PA3000",
        ac_only=True,
        by_element=True,
    ),
    "chroma-66200": Family(
        _items("W VDC IDC V I VA VAR PF FREQ", ",{}"),
        _chroma,
        elements=4,
        unconfirmed="that FETC? reads the same interval as the MEAS? before it",
        by_element=True,
    ),
}
