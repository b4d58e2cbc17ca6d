"""How a test shares the inverter's rated power among its inputs."""

import math
from collections.abc import Mapping, Sequence

from pvemu.errors import InputError, suggestion
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.sequence_options import TestOptions


def rating(channel: Channel, key: str, origin: str) -> float:
    """One of the channel's [inverter] values, without which the test `origin` cannot be sized."""
    value: float | None = getattr(channel.inverter, key)
    if value is None:
        raise InputError(
            f"{origin} is sized from the inverter, but channel {channel.name} has no {key}. "
            "Add it to [inverter] in the bench file.",
            f"inverter.{key}",
        )
    return value


class PowerShares:
    """Each input's part of the rated power. The `idle` inputs have none, and stay off."""

    def __init__(self, bench: Bench, choices: TestOptions, origin: str) -> None:
        self._channels, self._origin = bench.channels, origin
        self._total = next(iter(bench.channels.values())).inverter.p_dc_total
        self._is_alone, self._is_chosen = bool(choices.channel), bool(choices.shares)
        weights = _weights(bench, choices)
        self._parts = {name: one / sum(weights.values()) for name, one in weights.items()}
        self.idle = {name for name, one in weights.items() if not one}

    def full(self, name: str) -> float:
        """The input's watts at a level of 100 %, before any cap."""
        if self._total is None and (played := len(self._channels) - len(self.idle)) > 1:
            raise InputError(
                f"{self._origin} shares the inverter's power among {played} inputs, but "
                "p_dc_rated is the rating of one input. Give the rating of the whole device as "
                "p_dc_total in [inverter], or test one input with --channel.",
                "inverter.p_dc_total",
            )
        if self._total is not None:
            most = self._channels[name].inverter.p_dc_rated if self._is_alone else None
            return min(self._total * self._parts[name], most or math.inf)
        return rating(self._channels[name], "p_dc_rated", self._origin)

    def offered(self, levels: Mapping[str, float], most: Mapping[str, float]) -> dict[str, float]:
        """The watts for these levels in %, within each input's rating and its `most` watts.

        A level above 100 % asks for overload, and raises the caps by as much. Where all inputs
        play one level, the others take what a capped input cannot.
        """
        caps = {
            name: min(self._channels[name].inverter.p_dc_rated or math.inf, most[name])
            * max(level / 100, 1)
            for name, level in levels.items()
        }
        watts = {name: self.full(name) * level / 100 for name, level in levels.items()}
        together = len(levels) == len(self._channels) and len(set(levels.values())) == 1
        if together and self._total and not self._is_chosen:
            left, free = sum(watts.values()), dict(watts)
            for name in sorted(watts, key=lambda name: caps[name] / watts[name]):
                watts[name] = min(left * free[name] / sum(free.values()), caps[name])
                left -= watts[name]
                del free[name]
        return {name: min(watts[name], caps[name]) for name in levels}


def _weights(bench: Bench, choices: TestOptions) -> dict[str, float]:
    names, shares = list(bench.channels), choices.shares
    if choices.channel is not None:
        if choices.channel not in names:
            hint = suggestion(str(choices.channel), names)
            raise InputError(f"{bench.origin} has no channel {choices.channel}. {hint}", "channel")
        if shares:
            raise InputError("Give --channel or --shares, not both.", "shares")
        return {name: float(name == choices.channel) for name in names}
    if shares:
        assert isinstance(shares, Sequence)
        if len(shares) != len(names):
            raise InputError(
                f"--shares has {len(shares)} numbers, but needs one for each channel, in the "
                f"order {', '.join(names)}.",
                "shares",
            )
        return dict(zip(names, map(float, shares), strict=True))
    rated = {name: one.inverter.p_dc_rated or 0.0 for name, one in bench.channels.items()}
    return rated if all(rated.values()) else dict.fromkeys(names, 1.0)
