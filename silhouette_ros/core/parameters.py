"""Each parameter, defined once. The node's parameters and the command's flags are built on this."""

from array import array
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, TypeVar, cast

from silhouette_ros.core.errors import ParameterError

T = TypeVar("T", bool, int, float, str)

EFFORTS = (0.25, 2.0)

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Spec:
    """A parameter's default, meaning and allowed values. A list's limits are those of each item."""

    default: bool | int | float | str | tuple[Any, ...]
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    tunable: bool = True  # May change while running.
    items: type | None = None  # The type of a list's items.
    spelling: Callable[[str], str] = str  # Gives the same for every spelling of a choice.

    @property
    def kind(self) -> type:
        return self.items or type(self.default)

    @property
    def default_text(self) -> str:
        """As a user would type it."""
        if isinstance(self.default, tuple):
            return ",".join(map(str, self.default))
        return str(self.default).lower() if self.kind is bool else str(self.default)

    def check(self, name: str, value: Any) -> Any:
        """The value in its standard form: a list is a tuple. Raises ParameterError."""
        if not self.items:
            return self._check_one(name, value)
        if isinstance(value, str):  # As `3,11` or `[3, 11]`.
            inside = value.strip().strip("[]()").strip()
            value = [self._from_text(e.strip().strip("'\"")) for e in inside.split(",") if inside]
        values = value if isinstance(value, list | tuple | array) else [value]
        return tuple(self.kind(self._check_one(f"each of {name}", each)) for each in values)

    def parse(self, name: str, value: Any) -> Any:
        """A value, or its text, as the parameter's type. Raises ParameterError."""
        if self.items:
            return self.check(name, value)
        value = self._from_text(value) if isinstance(value, str) else value
        return self.kind(self.check(name, value))

    def _from_text(self, text: str) -> Any:
        """Text that does not fit stays as it is, for the check to name."""
        if self.kind is bool:
            return _BOOLEANS.get(text.lower(), text)
        with suppress(ValueError):
            return self.kind(text)
        return text

    def _check_one(self, name: str, value: Any) -> Any:
        accepted = (int, float) if self.kind is float else self.kind
        if not isinstance(value, accepted) or isinstance(value, bool) != (self.kind is bool):
            article = "an" if self.kind is int else "a"
            raise ParameterError(f"{name} must be {article} {self.kind.__name__}, not {value!r}")
        if self.limits and not self.limits[0] <= cast(float, value) <= self.limits[1]:
            low, high = self.limits
            raise ParameterError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
        if not self.choices:
            return value
        for choice in self.choices:
            if self.spelling(choice) == self.spelling(cast(str, value)):
                return choice
        raise ParameterError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}")


def parameter(default: T, description: str, **spec: Any) -> T:
    """Declare a field of a ParameterSet; `spec` holds the other fields of Spec."""
    return field(default=default, metadata={"spec": Spec(default, description, **spec)})


def list_parameter(items: type[T], description: str, **spec: Any) -> tuple[T, ...]:
    """Declare a list, which is empty by default."""
    return field(default=(), metadata={"spec": Spec((), description, items=items, **spec)})


@dataclass(frozen=True, kw_only=True)
class ParameterSet:
    """A dataclass of `parameter` fields that raises ParameterError when given a bad value."""

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {each.name: each.metadata["spec"] for each in fields(cls)}

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            object.__setattr__(self, name, spec.check(name, getattr(self, name)))


@dataclass(frozen=True, kw_only=True)
class Parameters(ParameterSet):
    """Everything that decides the images."""

    method: str = parameter(
        "level",
        "How the images are made. docs/method.md compares them.",
        choices=("level", "filter", "pixelwise", "paper"),
    )
    effort: float = parameter(
        1.0,
        "level: trades compute for quality, by how often it maps and how many events it takes.",
        limits=EFFORTS,
    )
    output_rate: float = parameter(
        200.0, "Images per second of sensor time.", limits=(0.1, 20_000.0)
    )
    fine_rate: float = parameter(
        50.0, "Fine images per second of sensor time.", limits=(0.1, 20_000.0)
    )
    delay: float = parameter(
        0.0,
        "Seconds to hold output back, so that a frame can inform the images of its own exposure.",
        limits=(0.0, 2.0),
    )
    exposure_time: float = parameter(
        0.005, "Exposure in seconds, used when the camera gives none.", limits=(0.0, 1.0)
    )
    frame_stamp: str = parameter(
        "middle",
        "The moment of the exposure that an image's stamp gives.",
        choices=("start", "middle", "end"),
    )
    invert_polarity: bool = parameter(False, "Swap ON and OFF events.")
    correct_frames: bool = parameter(
        True, "Correct or set aside frames that disagree with the events; off, only report them."
    )

    fixed_contrast: float = parameter(
        0.0, "paper: the contrast c of one event; 0 estimates it.", limits=(0.0, 5.0)
    )
    fixed_lambda: float = parameter(
        0.0, "paper: the frame's weight in the fused image; 0 estimates it.", limits=(0.0, 1.0)
    )
    gradient_prior: bool = parameter(True, "paper: favour thresholds that lie on strong edges.")
    printed_vote: bool = parameter(
        False, "paper: let the 3x3 vote overwrite the state, as Algorithm 1 is printed."
    )

    @cached_property
    def period_us(self) -> int:
        """The output period, in the sensor's whole microseconds."""
        return round(1e6 / self.output_rate)

    @cached_property
    def fine_period_us(self) -> int:
        return round(1e6 / self.fine_rate)

    @cached_property
    def delay_us(self) -> int:
        return round(1e6 * self.delay)
