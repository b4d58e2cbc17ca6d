"""Simulated sources by name: ours, and those that installed packages register."""

from collections.abc import Iterator, Mapping
from importlib.metadata import entry_points

from pvemu.sim_backend.instrument import Source

ENTRY_POINT_GROUP = "pvemu.simulators"


class Registry(Mapping[str, type[Source]]):
    """A plug-in is imported only when it is asked for. One that is broken raises `ValueError`."""

    def __init__(self, ours: dict[str, type[Source]]) -> None:
        self.ours = ours

    def __iter__(self) -> Iterator[str]:
        yield from self.ours
        yield from sorted(entry_points(group=ENTRY_POINT_GROUP).names - self.ours.keys())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return any(name == known for known in self)

    def __getitem__(self, name: str) -> type[Source]:
        if name in self.ours:
            return self.ours[name]
        for point in entry_points(group=ENTRY_POINT_GROUP, name=name):
            try:
                found = point.load()
            except Exception as error:
                raise ValueError(f"the simulator {name} cannot be loaded: {error!r}.") from error
            is_source = isinstance(found, type) and issubclass(found, Source)
            if not (is_source and getattr(found, "models", None) and hasattr(found, "maker")):
                raise ValueError(
                    f"the entry point {point.value} must be a subclass of "
                    "pvemu.sim_backend.dialects.SimulatedSource with a maker and models."
                )
            return found
        raise KeyError(name)
