"""Drivers that installed packages bring, through entry points."""

from importlib.metadata import entry_points
from typing import TypeVar

T = TypeVar("T")


def plug_in(group: str, name: str, kind: type[T]) -> T | None:
    """None if no package has this name. Raises `ValueError` if its entry point is faulty."""
    for point in entry_points(group=group, name=name):
        try:
            driver = point.load()
        except Exception as error:
            raise ValueError(f"the driver {name} cannot be loaded: {error!r}.") from error
        if not isinstance(driver, kind):
            raise ValueError(
                f"the entry point {point.value} is not a pvemu.drivers.{kind.__name__}."
            )
        return driver
    return None
