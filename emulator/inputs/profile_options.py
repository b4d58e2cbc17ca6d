"""What `pvemu profile` can do to a file."""

from dataclasses import dataclass

from pvemu.options import Options, option

PICKS = ("hardest-hour", "highest-voc", "typical-day")


@dataclass(frozen=True)
class ProfileOptions(Options):
    from_dc: bool = option("Work out the weather from the log's DC voltage and current.", False)
    pick: str | None = option(
        "Keep only the hardest hour for a tracker (hardest-hour), the coldest bright morning "
        "(highest-voc) or a typical day (typical-day).",
        choices=PICKS,
        metavar="WHAT",
    )
    clouds: bool = option("Add one-second cloud variation. Each row keeps its mean.", False)
    seed: int | None = option(
        "Another number gives other clouds. By default 0.", metavar="N", within=(0, 2**63)
    )
    skip_night: bool = option("Leave out the rows without daylight.", False)
