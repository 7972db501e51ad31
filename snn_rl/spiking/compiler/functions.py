"""The functions of `math`, and noise, from arithmetic alone.

So they run on a whole block of lanes at once, and on a chip that has no library. They have the
precision of a 32-bit float.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

from snn_rl.spiking.compiler.code import Array, Value, cast, here, reinterpret, unary, where

_ROUNDER = 1.5 * 2**23  # a sum of this size has its whole part in the last bits
_LN2_HIGH, _LN2_LOW = 0.693359375, math.log(2) - 0.693359375
_BITS_OF_ONE, _BITS_OF_ROOT_HALF = 0x3F800000, 0x3F3504F3
_MOST_FACTORS = 8

sqrt, floor, rint = (functools.partial(unary, op) for op in ("sqrt", "floor", "rint"))


def maximum(first: Any, *others: Any) -> Any:
    """As Python's `max`, so a NaN in the first place stays."""
    if not others:
        first, *others = first
    return functools.reduce(lambda a, b: where(b > a, b, a), others, first)


def minimum(first: Any, *others: Any) -> Any:
    if not others:
        first, *others = first
    return functools.reduce(lambda a, b: where(b < a, b, a), others, first)


def clip(x: Any, low: Any, high: Any) -> Any:
    return minimum(maximum(x, low), high)


def copysign(size: Any, sign: Any) -> Any:
    return where(sign < 0, -abs(size), abs(size))


def _polynomial(x: Any, coefficients: Sequence[float]) -> Any:
    return functools.reduce(lambda total, each: total * x + each, reversed(coefficients))


def exp(x: Any) -> Any:
    x = clip(cast(x, "single"), -88.0, 89.0)
    twos = rint(x * (1 / math.log(2)))
    rest = x - twos * _LN2_HIGH - twos * _LN2_LOW
    scale = reinterpret(reinterpret(twos + (_ROUNDER + 127), "word") << 23, "single")
    return _polynomial(rest, [1 / math.factorial(n) for n in range(7)]) * scale


def log(x: Any, base: Any = math.e) -> Any:
    x = cast(x, "single")
    bits = reinterpret(x, "word") + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    twos = cast(cast(bits >> 23, "int"), "single") - 127.0
    rest = reinterpret((bits & 0x7FFFFF) + _BITS_OF_ROOT_HALF, "single")
    ratio = (rest - 1) / (rest + 1)
    series = ratio * _polynomial(ratio * ratio, [2 / n for n in (1, 3, 5, 7, 9)])
    at_the_ends = where(x == 0, -math.inf, where(x > 0, x, math.nan))
    natural = where((x > 0) & (x < math.inf), series + twos * math.log(2), at_the_ends)
    if isinstance(base, Value):
        return natural / log(base)
    return natural if base == math.e else natural / math.log(base)


def power(x: Any, y: Any) -> Any:
    if type(y) is int and 0 < abs(y) <= _MOST_FACTORS:
        product = math.prod([x] * (abs(y) - 1), start=x)
        return product if y > 0 else 1 / product
    size = exp(y * log(abs(x)))
    whole = y == (floor(y) if isinstance(y, Value) else math.floor(y))
    of_negative = where(whole, where(remainder(y, 2.0) == 0, size, -size), math.nan)
    return where(y == 0, 1.0, where(x < 0, of_negative, size))


def floor_divide(x: Any, y: Any) -> Any:
    # A true division, as a product with 1/y could fall just short of a whole number.
    return floor(x / cast(y, here().real) if isinstance(x, Value) else x / y)


def remainder(x: Any, y: Any) -> Any:
    return x - y * floor_divide(x, y)


def truncated(x: Any) -> Any:
    return copysign(floor(abs(x)), x)


def sin(x: Any) -> Any:
    turns = x / (2 * math.pi)
    turns -= rint(turns)
    x = cast(2 * math.pi * where(abs(turns) > 0.25, copysign(0.5, turns) - turns, turns), "single")
    return x * _polynomial(x * x, [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)])


def cos(x: Any) -> Any:
    return sin(x + math.pi / 2)


def expm1(x: Any) -> Any:
    series = x * _polynomial(x, [1 / math.factorial(n) for n in range(1, 7)])
    return where(abs(x) < 0.25, series, exp(x) - 1)


def log1p(x: Any) -> Any:
    rounded = cast(1 + x, "single")
    return where(rounded == 1, x, log(rounded) * (x / (rounded - 1)))


def tanh(x: Any) -> Any:
    rise = expm1(2 * minimum(x, 20.0))
    return rise / (rise + 2)


def atan(x: Any) -> Any:
    small = minimum(abs(x), 1 / abs(x))
    half = small / (1 + sqrt(1 + small * small))
    angle = half * _polynomial(half * half, [2 * (-1) ** n / (2 * n + 1) for n in range(8)])
    return copysign(where(abs(x) > 1, math.pi / 2 - angle, angle), x)


def atan2(y: Any, x: Any) -> Any:
    return where(y == 0, 0.0, atan(y / x)) + where(x < 0, copysign(math.pi, y), 0.0)


def erf(x: Any) -> Any:
    """Formula 7.1.26 of Abramowitz & Stegun (1964)."""
    t = 1 / (1 + 0.3275911 * abs(x))
    tail = t * _polynomial(t, [0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429])
    return copysign(1 - tail * exp(-x * x), x)


BY_NAME: dict[str, Any] = {
    name: function
    for names, function in {
        "abs fabs absolute": abs,
        "acos arccos": lambda x: atan2(sqrt(1 - x * x), x),
        "asin arcsin": lambda x: atan2(x, sqrt(1 - x * x)),
        "atan arctan": atan,
        "atan2 arctan2": atan2,
        "bool": lambda x: cast(x, "bool"),
        "ceil": lambda x: -floor(-x),
        "clip": clip,
        "copysign": copysign,
        "cos": cos,
        "cosh": lambda x: (exp(x) + exp(-x)) / 2,
        "erf": erf,
        "erfc": lambda x: 1 - erf(x),
        "exp": exp,
        "exp2": lambda x: exp(x * math.log(2)),
        "expm1": expm1,
        "float float32 float64": lambda x: x * 1,
        "floor": floor,
        "floordiv floor_divide": floor_divide,
        "fmod": lambda x, y: copysign(remainder(abs(x), abs(y)), x),
        "hypot": lambda x, y: sqrt(x * x + y * y),
        "int trunc int32 int64": truncated,
        "isfinite": lambda x: abs(x) < math.inf,
        "isinf": lambda x: abs(x) == math.inf,
        "isnan": lambda x: x != x,
        "log": log,
        "log10": lambda x: log(x, 10),
        "log1p": log1p,
        "log2": lambda x: log(x, 2),
        "max maximum": maximum,
        "min minimum": minimum,
        "mod remainder": remainder,
        "not_ logical_not invert": lambda x: cast(x, "bool") ^ True,
        "pow power": power,
        "rint": rint,
        "round": lambda x, digits=0: rint(x * 10**digits) / 10**digits if digits else rint(x),
        "sign": lambda x: (x > 0) - (x < 0),
        "sin": sin,
        "sinh": lambda x: (expm1(x) - expm1(-x)) / 2,
        "sqrt": sqrt,
        "square": lambda x: x * x,
        "tan": lambda x: sin(x) / cos(x),
        "tanh": tanh,
        "where": where,
    }.items()
    for name in names.split()
}
"""What stands in for the functions of these names in Python, `math`, `operator` and NumPy."""


def _stirred(bits: Any) -> Any:
    """The finaliser of MurmurHash3."""
    bits = (bits ^ (bits >> 16)) * 0x85EBCA6B
    bits = (bits ^ (bits >> 13)) * 0xC2B2AE35
    return bits ^ (bits >> 16)


def next_key(stream: Array) -> Any:
    """A fresh word from a stream, which is a counter of two words."""
    count = stream[0] + 1
    stream[0], stream[1] = count, stream[1] + (count == 0)
    return _stirred(_stirred(count) ^ stream[1])


def uniform(key: Any, index: Any = 0) -> Any:
    """A draw from (0, 1) for each index, which is the same for the same key."""
    bits = _stirred((cast(index, "word") * 0x9E3779B9 + key) ^ (key >> 9))
    return (cast(cast(bits >> 9, "int"), "single") + 0.5) * 2.0**-23


def normal(key: Any, index: Any = 0) -> Any:
    """A standard normal draw, by the transform of Box & Muller (1958)."""
    radius = sqrt(-2 * log(uniform(key, index)))
    return radius * sin(2 * math.pi * uniform(_stirred(key), index))
