"""A sequence file: holds, ramps and repeats."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pvemu.errors import InputError
from pvemu.inputs.sections import (
    Count,
    NonNegative,
    Number,
    Positive,
    Section,
    read_toml,
    validated,
)
from pvemu.inputs.sequence_options import PassLimits, TestOptions
from pvemu.inputs.shade_spec import Picks, ShadeSpec
from pvemu.outputs import PathLike

VOLTAGE_NAMES = ("v_mpp_min", "v_dc_rated", "v_mpp_max", "highest")
WEATHER_KEYS, SIZE_KEYS = ("irradiance", "cell_temperature"), ("voltage", "power", "power_pct")
_DEEPEST = 5

Percent = Annotated[NonNegative, Field(le=100)]
Flag = Annotated[bool, Field(strict=True)]
Measure = Literal[
    "conversion",
    "start-up",
    "feed-in-time",
    "start-voltage",
    "stop-voltage",
    "mpp-low",
    "mpp-high",
    "clipping",
]


def voltage_share(text: str) -> tuple[float, str] | None:
    """The factor and the rating in a text such as "70 % of v_mpp_min"."""
    found = re.fullmatch(rf"(\d+(?:\.\d+)?) ?% of ({'|'.join(VOLTAGE_NAMES[:3])})", text)
    return (float(found[1]) / 100, found[2]) if found and float(found[1]) else None


def _voltage(given: Any) -> Any:
    is_named = isinstance(given, str) and (given in VOLTAGE_NAMES or voltage_share(given))
    if is_named or (type(given) in (int, float) and 0 < given < 1e5):
        return given
    raise ValueError(
        f"{given!r} is neither volts above 0, nor one of {', '.join(VOLTAGE_NAMES)}, nor a share "
        'such as "70 % of v_mpp_min".'
    )


def _switch(given: Any) -> Any:
    return {"on": True, "off": False}.get(given, given) if isinstance(given, str) else given


def _shares(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    try:
        return [float(part) for part in re.split("[,:/]", given)]
    except ValueError:
        raise ValueError(f'{given!r} is not a list of numbers such as "50,30,20".') from None


class Band(Section):
    """`light` is left on this share of every string, whatever its length."""

    share: Annotated[Positive, Field(le=1)]
    light: Annotated[NonNegative, Field(le=1)]


class StepShade(ShadeSpec):
    """A bench's [shade], and bands that follow each other from the start of the string."""

    band: tuple[Band, ...] = ()

    @model_validator(mode="after")
    def _has_a_shadow(self) -> Self:
        if not (self.band or self.patch or self.sweep):
            raise InputError("add a band, a patch or a sweep.")
        if sum(one.share for one in self.band) > 1 + 1e-9:
            raise InputError("the shares add up to more than 1.", "band")
        return self


class InputConditions(Section):
    """What holds from here on. `voltage` and the powers size the curve at 1000 W/m² and 25 °C."""

    irradiance: Annotated[NonNegative, Field(le=2000)] | None = None
    cell_temperature: Annotated[Number, Field(ge=-50, le=120)] | None = None
    voltage: Annotated[float | str, BeforeValidator(_voltage)] | None = None
    power: Positive | None = None
    power_pct: Annotated[Positive, Field(le=300)] | None = None
    shade: StepShade | None = None
    output: Annotated[Flag, BeforeValidator(_switch)] | None = None

    @model_validator(mode="after")
    def _has_one_power(self) -> Self:
        if self.power and self.power_pct:
            raise InputError("give power in W or power_pct of the rated power, not both.")
        return self


class Conditions(InputConditions):
    """Those of all inputs, and then each channel's own."""

    channels: dict[str, InputConditions] = Field(default_factory=dict)

    def gives(self, *keys: str) -> bool:
        """Whether any of these keys is set, for all inputs or for one."""
        tables = (self, *self.channels.values())
        return any(getattr(one, key) is not None for one in tables for key in keys)

    def of(self, channel: str) -> tuple[InputConditions, ...]:
        """The tables that apply to a channel. The later one wins."""
        return (self, self.channels[channel]) if channel in self.channels else (self,)


class Step(Conditions):
    """One of: `hold` seconds, a `ramp` of so many seconds, a ramp at a `slope`, or more `steps`."""

    name: str = ""
    group: str = ""
    hold: Positive | None = None
    ramp: Positive | None = None
    slope: Positive | None = None
    steps: tuple["Step", ...] = ()
    repeat: Count = 1
    settle: NonNegative = 0.0
    scored: Flag = True
    wait_for_power: Annotated[NonNegative, Field(le=3600)] | None = None
    min_efficiency: Percent | None = None
    measure: Measure | None = None

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        kinds = [key for key in ("hold", "ramp", "slope", "steps") if getattr(self, key)]
        if len(kinds) != 1:
            raise InputError(
                f"it has {' and '.join(kinds) or 'no length'}. Give one of hold (seconds), "
                "ramp (seconds), slope (W/m² per second) and steps."
            )
        if self.slope and not self.gives("irradiance"):
            raise InputError("a slope needs the irradiance that it leads to.")
        if self.ramp and not self.gives(*WEATHER_KEYS, *SIZE_KEYS):
            raise InputError(
                "a ramp needs the irradiance, cell_temperature, voltage or power that it leads to."
            )
        if self.repeat > 1 and not self.steps:
            raise InputError("list what is repeated, as steps = [{ ... }, { ... }].", "repeat")
        return self


class _Lists(Section):
    rows: Picks | None = None
    shares: Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(_shares)] | None


class SequenceSpec(Conditions):
    """The whole file. Its conditions hold until a step changes them."""

    name: str = ""
    notes: tuple[str, ...] = ()
    generator: Literal["en50530", "array"] | None = None
    technology: Literal["crystalline", "thin-film", "high-fill-factor"] = "crystalline"
    scoring: Literal["mean", "weighted", "start-up"] = "mean"
    measure: Measure | None = None
    update_rate: Annotated[Positive, Field(le=1000)] | None = None
    wait_for_power: Annotated[NonNegative, Field(le=3600)] = 600.0
    bench_shade: Flag = True
    limits: dict[str, Any] = Field({}, alias="pass")
    step: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Sequence:
    """A checked sequence file. `origin` is what messages call it."""

    spec: SequenceSpec
    path: Path
    origin: str
    sha256: str

    @property
    def name(self) -> str:
        return self.spec.name or self.path.stem

    def all_steps(self) -> Iterator[Step]:
        waiting = list(self.spec.step)
        while waiting:
            waiting += (step := waiting.pop()).steps
            yield step


def read_sequence(path: PathLike, origin: str | None = None) -> Sequence:
    """Read and check a sequence file. A mistake's message names its step."""
    origin = origin or str(path)
    text, data = read_toml(path)
    if "source" in data:
        raise InputError(f"{origin} is a bench file. Name the test first, and then the bench.")
    steps = data.pop("step", None)
    spec = validated(SequenceSpec, data, origin)
    try:
        PassLimits.split(spec.limits)
    except InputError as error:
        raise InputError(f"{origin}, [pass]: {error}", "pass") from None
    if not isinstance(steps, list) or not steps:
        raise InputError(f"{origin} has no steps. Begin each with [[step]], in double brackets.")
    checked = tuple(_step(one, origin, (index,)) for index, one in enumerate(steps, 1))
    digest = hashlib.sha256(text.encode()).hexdigest()
    return Sequence(spec.model_copy(update={"step": checked}), Path(path), origin, digest)


def checked_options(keywords: Mapping[str, Any], origin: str) -> TestOptions:
    """The options with `rows` and `shares` as lists of numbers, as the run file stores them."""
    options, _ = TestOptions.split(keywords)
    lists = validated(_Lists, {"rows": options.rows, "shares": options.shares}, origin)
    if lists.shares is not None and not any(lists.shares):
        raise InputError("--shares needs a share above 0.", "shares")
    return replace(options, **lists.model_dump(mode="json"))


def step_place(origin: str, numbers: tuple[int, ...], name: object = "") -> str:
    """A step as messages name it: step 3.2 is the second of the third step's `steps`."""
    return f"{origin}, step {'.'.join(map(str, numbers))}" + (f" ({name})" if name else "")


def _step(data: Any, origin: str, numbers: tuple[int, ...]) -> Step:
    if not isinstance(data, dict):
        raise InputError(
            f"{step_place(origin, numbers)} is {data!r}, but should be a table such as "
            "{ hold = 60, irradiance = 800 }."
        )
    place = step_place(origin, numbers, data.get("name"))
    for key in ("group", "min_efficiency", "wait_for_power", "measure"):
        if key in data and len(numbers) > 1:
            raise InputError(f"{place}: {key} belongs to a whole row. Move it to its [[step]].")
    if isinstance(inner := data.get("steps"), list):
        if len(numbers) >= _DEEPEST:
            raise InputError(f"{place}: steps go {_DEEPEST} levels deep at most.")
        inner = [_step(one, origin, (*numbers, index)) for index, one in enumerate(inner, 1)]
        data = data | {"steps": inner}
    return validated(Step, data, place)
