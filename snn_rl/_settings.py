"""Typed, documented and checked settings, declared as dataclass fields."""

import dataclasses
import functools
import math
import numbers
import types
import typing
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, Self

from snn_rl._names import option_text, read_value, unknown


def setting(default: Any, meaning: str, low: float | None = None, high: float | None = None) -> Any:
    """A field of a `Settings` class, with its one-line meaning and inclusive bounds."""
    return dataclasses.field(
        default=default, metadata={"meaning": meaning, "low": low, "high": high}
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of every parameter dataclass: values are checked against annotations and bounds."""

    HEADINGS: ClassVar[Mapping[str, str]] = {}
    """For `snn-rl list`: each heading, and the names under it. Any others come last."""
    LASTING: ClassVar[tuple[str, ...]] = ()
    """Those that give what an agent has learned its meaning, and so stay when it loads."""

    def __post_init__(self) -> None:
        kinds = _annotations(type(self))
        for field in dataclasses.fields(self):
            low, high = field.metadata.get("low"), field.metadata.get("high")
            value = checked(field.name, getattr(self, field.name), kinds[field.name], low, high)
            object.__setattr__(self, field.name, value)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Build from keywords, refusing an unknown one with the nearest valid name."""
        names = [field.name for field in dataclasses.fields(cls)]
        for key in options:
            if key not in names:
                raise unknown("option", key, names)
        return cls(**options)

    @classmethod
    def changed(cls, saved: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords for a saved agent that is loaded with `options`."""
        for name in filter(options.__contains__, cls.LASTING):
            value = getattr(cls.from_options(saved), name)
            if value != getattr(cls.from_options({**saved, name: options[name]}), name):
                shown = option_text(value) or "()"
                raise ValueError(f"it learned with {name}={shown}, which must stay")
        return {**saved, **options}


_annotations: Callable[[type], dict[str, Any]] = functools.cache(typing.get_type_hints)


def _takes_text(kind: Any) -> bool:
    """If not, a text such as "64x64" stands for what it would after the colon."""
    return kind in (str, Any) or any(map(_takes_text, typing.get_args(kind)))


def checked(
    name: str, value: Any, kind: Any, low: float | None = None, high: float | None = None
) -> Any:
    """`value` as a plain `kind`: bool, int, float, str, Literal, tuple, or X or None or a word."""
    if isinstance(value, str) and not _takes_text(kind):
        value = read_value(value)
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        if type(None) in parts and isinstance(value, str | None) and str(value).lower() == "none":
            return None
        words = [word for part in parts[1:] for word in typing.get_args(part)]
        if isinstance(value, str) and value.lower() in words:
            return value.lower()
        try:
            return checked(name, value, parts[0], low, high)
        except ValueError as error:
            others = "".join(f" or {word}" for word in words)
            raise ValueError(str(error).replace(", not ", f"{others}, not ", 1)) from None
    if origin is Literal:
        value = next((word for word in parts if str(word).lower() == str(value).lower()), value)
        if value not in parts:
            raise unknown(name, value, parts)
        return value
    if origin is tuple:
        items = value if isinstance(value, tuple | list) else (value,)
        return tuple(checked(name, item, parts[0], low, high) for item in items)
    if kind in (int, float):
        return _checked_number(name, value, kind, low, high)
    if kind in (bool, str) and not isinstance(value, kind):
        wanted = "true or false" if kind is bool else "text"
        raise ValueError(f"{name} must be {wanted}, not {value!r}")
    return value


def _checked_number(
    name: str, value: Any, kind: type, low: float | None, high: float | None
) -> int | float:
    if (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and _is_finite(value)
        and (kind is float or float(value).is_integer())
        and (low is None or float(value) >= low)
        and (high is None or float(value) <= high)
    ):
        return kind(value)
    wanted = "a whole number" if kind is int else "a number"
    if low is not None:
        wanted += f" of at least {low:,}" if high is None else f" from {low:,} to {high:,}"
    elif high is not None:
        wanted += f" of at most {high:,}"
    raise ValueError(f"{name} must be {wanted}, not {value!r}")


def _is_finite(number: Any) -> bool:
    try:
        return math.isfinite(number)
    except OverflowError:
        return False
