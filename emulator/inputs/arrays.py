"""A channel's [module] and [array], as the generator of its curves."""

from dataclasses import fields

from pvemu.errors import InputError
from pvemu.inputs.bench import Channel
from pvemu.inputs.modules import load_module
from pvemu.model.array import Array
from pvemu.model.generator import Generator, Scaled
from pvemu.model.measured import MeasuredCurve


def build_generator(channel: Channel) -> Generator:
    """The channel's array of fitted modules, or its measured curve."""
    if channel.module is None:
        raise InputError(
            f"Channel {channel.name} has no [module]. Add one to the bench file, such as "
            'library = "NAME" with a name from `pvemu modules TEXT`.',
            "module",
        )
    if channel.module.curve is not None:
        return _measured(channel, channel.module.curve)
    wiring = {one.name: getattr(channel.array, one.name) for one in fields(Array)[1:]}
    return Array(load_module(channel.module, channel.folder), **wiring)


def _measured(channel: Channel, file: str) -> Generator:
    from pvemu.inputs.curve_file import read_curve

    spec = channel.array
    for key in ("blocking_diode_drop", "cable_resistance", "temperature_offset"):
        if getattr(spec, key):
            raise InputError(
                f"module.curve is replayed as it was measured, so array.{key} has no effect. "
                "Remove it.",
                f"array.{key}",
            )
    curve = MeasuredCurve.from_points(*read_curve(channel.folder / file), name=file)
    return Scaled(curve, spec.modules_per_string, spec.strings * spec.current_factor)
