"""A policy in integers is a program of arithmetic on arrays, which a file holds as data.

Its one function, `step`, reads the arrays `observation` and `mask`, and sets `action`. Python runs
that program and C prints it, so the two cannot differ.
"""

import collections
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from snn_rl.spiking.compiler import code
from snn_rl.spiking.compiler.code import COMPARISONS, DTYPES, Array, Block, Program, Value, cast
from snn_rl.spiking.compiler.machine import MachineCode
from snn_rl.spiking.engine.workspace import Workspace

SPIKES, FAN_OUT = "spikes of ", "fan-out of "
"""How the arrays begin that have each layer's events in a decision, and the synapses of each."""
EVENT_LIST = "listed events"
"""The array that stands for `observation` with a camera: a count, and the place of each event."""
MOST_IN_FLOAT32, MOST_IN_FLOAT64 = 2**24, 2**53
"""Up to here the type holds every whole number."""
_ARRAY = "array/"
_ARITHMETIC = ("+", "-", "*")
_OPERANDS = dict.fromkeys((*_ARITHMETIC, *COMPARISONS, "&", "|", "^", "<<", ">>"), 2)
_OPERANDS |= {"negative": 1, "fabs": 1, "product": 3}


def product(a: Any, b: Any, shift: int) -> Any:
    """a·b / 2^shift to the nearest whole number, worked out in 64 bits."""
    return code.emit("product", "int", *(cast(each, "int") for each in (a, b, shift)))


def wrapping(op: str, a: Any, b: Any) -> Any:
    """Arithmetic that wraps around, as C leaves an overflow of signed numbers undefined."""
    a, b = (cast(each if isinstance(each, Value) else each % 2**32, "word") for each in (a, b))
    return cast(code.emit(op, "word", a, b), "int")


def truncated(number: Value, most: int) -> Any:
    """A float as a whole number within ±most. NaN gives 0."""
    whole = code.Variable(0, "int", "whole")
    inside, outside = code.emit("if", None, abs(number) < float(most), blocks=2).blocks
    with code.inside(inside):
        whole.value = number
    with code.inside(outside):
        whole.value = (cast(number > 0, "int") - cast(number < 0, "int")) * most
    return whole.value


def narrowest(numbers: Any) -> np.dtype[Any]:
    """The smallest type that holds these whole numbers."""
    low, high = np.min(numbers, initial=0), np.max(numbers, initial=0)
    ranges: list[Any] = [np.iinfo(kind) for kind in ("i1", "u1", "i2", "u2", "i4", "u4", "i8")]
    return next(each.dtype for each in ranges if each.min <= low and high <= each.max)


def values_of(array: Array) -> np.ndarray:
    """What it starts with, in one row."""
    with np.errstate(over="ignore"):
        return np.broadcast_to(array.start, array.shape).astype(DTYPES[array.kind]).ravel()


def to_arrays(program: Program) -> dict[str, np.ndarray]:
    """The statements go into JSON. An operand is an array's name, a constant, or a statement."""
    numbers: dict[Value, int] = {}

    def operand(arg: Any) -> Any:
        if isinstance(arg, Value):
            return [arg.kind, arg.args[0]] if arg.op in code.CONSTANTS else numbers[arg]
        return arg.name

    def rows(block: Block) -> Iterator[Any]:
        for each in block:
            numbers[each] = len(numbers)
            args = [operand(arg) for arg in each.args if isinstance(arg, Value | Array)]
            yield [each.op, each.kind, each.name, args, [[*rows(inner)] for inner in each.blocks]]

    declared = {name: [each.kind, each.lifetime] for name, each in program.arrays.items()}
    text = json.dumps({"arrays": declared, "step": [*rows(program.functions["step"])]})
    arrays = {"program": np.frombuffer(text.encode(), np.uint8)}
    for name, each in program.arrays.items():
        values = values_of(each)
        is_real = each.kind in code.REALS
        arrays[_ARRAY + name] = values if is_real else values.astype(narrowest(values))
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray], guarded: bool = False) -> Program:
    """A `guarded` program stays within its arrays whatever the file says, or sets `result` to 1."""
    program = Program(lanes=1)
    try:
        stored = json.loads(arrays["program"].tobytes())
        for name, (kind, lifetime) in stored["arrays"].items():
            if (values := arrays[_ARRAY + name]).ndim != 1 or not values.size or kind == "bool":
                raise TypeError(name)
            program.array(name, values.shape, lifetime, values.astype(DTYPES[kind]), kind)
        with program.function("step"):
            _Reader(program, guarded).block(stored["step"])
    except (LookupError, TypeError, ValueError, RecursionError) as error:
        raise ValueError("it is damaged: its program cannot be read") from error
    return program


class _Reader:
    def __init__(self, program: Program, guarded: bool) -> None:
        self.program, self.guarded, self.count = program, guarded, 0
        self.known: collections.ChainMap[int, Any] = collections.ChainMap()

    def block(self, rows: list[Any]) -> None:
        self.known = self.known.new_child()
        for op, kind, name, args, blocks in rows:
            number, self.count = self.count, self.count + 1
            self.known[number] = made = self.statement(op, kind, *map(self.operand, args))
            code.named(made, str(name))
            for inner, stored in zip(getattr(made, "blocks", ()), blocks, strict=True):
                with code.inside(inner):
                    self.block(stored)
        self.known = self.known.parents

    def operand(self, arg: Any) -> Any:
        if isinstance(arg, list):
            return cast(DTYPES[arg[0]](arg[1]), arg[0])
        return self.program.arrays[arg] if isinstance(arg, str) else self.known[arg]

    def statement(self, op: str, kind: Any, first: Any, *rest: Any) -> Any:
        match op, first, rest:
            case "load", Array(), (index,):
                return first[self.within(first, index)]
            case "store", Array(), (index, number):
                first[self.within(first, index)] = number
                return None
            case "variable", _, ():
                return code.Variable(first, kind).declaration
            case "get", Value(op="variable"), ():
                return code.emit(op, first.kind, first)
            case "set", Value(op="variable"), (number,):
                return code.emit(op, None, first, cast(number, first.kind))
            case "while", Value(op="variable", kind="bool"), ():
                return code.emit(op, None, first, blocks=1)
            case "if", _, ():
                return code.emit(op, None, cast(first, "bool"), blocks=2)
            case "loop", _, (stop,):
                return code.emit(op, "int", cast(first, "int"), cast(stop, "int"), False, blocks=1)
            case "cast", _, ():
                return cast(first, kind)
            case "where", _, (yes, no):
                return code.where(first, yes, no)
        if _OPERANDS[op] != 1 + len(rest):
            raise TypeError(op)
        if self.guarded and first.kind == "int" and op in _ARITHMETIC:
            return wrapping(op, first, *rest)
        args = (cast(each, first.kind) for each in (first, *rest))
        return code.emit(op, "bool" if op in COMPARISONS else first.kind, *args)

    def within(self, array: Array, index: Any) -> Any:
        if not self.guarded:
            return index
        fits = cast(cast(index, "int"), "word") < cast(code.known(array.length), "word")
        with code.when(fits ^ True):
            self.program.array("result", (), "given", kind="double").value = 1
        return code.where(fits, index, 0)


def as_list(row: np.ndarray) -> np.ndarray:
    return np.append(np.count_nonzero(row), np.flatnonzero(row))


class Runner:
    """Runs the function `step` of a policy, and any others that are named."""

    def __init__(self, program: Program, entries: tuple[str, ...] = ("step",)) -> None:
        program.array("result", (), "given", kind="double")
        self.arrays = Workspace(MachineCode(program, entries))
        self.state = self.arrays.stores.get("activity", np.zeros(0, np.uint8)).view(np.int32)
        """All that one decision leaves for the next."""
        self.at_rest = self.state.copy()

    def run(self, entry: str = "step") -> None:
        if self.arrays.entry(entry)():
            raise ValueError("this policy is damaged: its program reaches outside an array")

    def show(self, row: np.ndarray, unit: float = 0.0) -> None:
        """Set `observation`. With a `unit`, each reading is a whole number of those."""
        if EVENT_LIST in self.arrays.flat:
            self.arrays[EVENT_LIST][: 1 + np.count_nonzero(row)] = as_list(row)
            return
        with np.errstate(over="ignore"):
            whole = unit and np.nan_to_num(np.rint(row / unit)).clip(1 - 2**31, 2**31 - 1)
            self.arrays["observation"][:] = whole if unit else row
