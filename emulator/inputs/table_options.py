"""How `pvemu tables` samples a programme, and in which form it writes it."""

from dataclasses import dataclass

from pvemu.options import Options, option

DAY_TREND = "ea-day-trend"


@dataclass(frozen=True)
class TableOptions(Options):
    points: int | None = option("Points in each table. By default 128.", metavar="N")
    interval: float | None = option(
        "Seconds from one table to the next. By default a profile's own rows, and for a test "
        "1 s, or 0.1 s if it has ramps.",
        unit="s",
        within=(0.001, 1e7),
    )
    even: bool = option("Space each table's voltages evenly, from 0 V to its Voc.", False)
    even_to: float | None = option(
        "Give all tables the same even voltages, from 0 V to this.", unit="V", within=(0.1, 1e5)
    )
    format: str | None = option(
        "I-V tables, or the day-trend file of an EA source. By default the file's name decides.",
        choices=("tables", DAY_TREND),
    )
    separator: str | None = option(
        "In a day-trend file: semicolon with a decimal comma (the default), or comma with a "
        "decimal point, for an instrument that is set to the US format.",
        choices=("semicolon", "comma"),
    )
    from_dc: bool = option("Work out the weather from the log's DC voltage and current.", False)
