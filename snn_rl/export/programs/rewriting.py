"""Write a program again, into the place where statements go now."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from snn_rl.spiking.compiler import code
from snn_rl.spiking.compiler.code import DTYPES, Array, Block, Program, Value, cast


class Rewriter:
    """A copy with calls written out, and with sums, lists and lanes as plain variables and loops.

    `arrays` gives what stands for each array: anything that can be indexed.
    """

    def __init__(self, source: Program, arrays: Callable[[Array], Any]) -> None:
        self.source, self.arrays = source, arrays
        self.done: dict[Value, Any] = {}

    def block(self, block: Block) -> None:
        for statement in block:
            write = getattr(self, f"on_{statement.op}", self.compute)
            made = write(statement, *map(self.operand, statement.args))
            self.done[statement] = code.named(made, statement.name)

    def operand(self, arg: Any) -> Any:
        is_statement = isinstance(arg, Value) and arg.op not in code.CONSTANTS
        return self.done[arg] if is_statement else arg

    def compute(self, statement: Value, *args: Any) -> Any:
        return code.emit(statement.op, statement.kind, *args)

    def control(self, statement: Value, op: str, *args: Any) -> Any:
        kind = "int" if op == "loop" else None
        self.done[statement] = made = code.emit(op, kind, *args, blocks=len(statement.blocks))
        for old, new in zip(statement.blocks, made.blocks, strict=True):
            with code.inside(new):
                self.branch(old)
        return made

    def branch(self, block: Block) -> None:
        """Statements that may not run, or may run many times."""
        self.block(block)

    def on_if(self, statement: Value, condition: Any) -> Any:
        return self.control(statement, "if", condition)

    def on_while(self, statement: Value, going: Any) -> Any:
        return self.control(statement, "while", going)

    def on_loop(self, statement: Value, start: Any, stop: Any, _: bool) -> Any:
        return self.control(statement, "loop", start, stop, False)

    on_lanes = on_loop

    def on_call(self, statement: Any, name: str) -> None:
        self.block(self.source.functions[name])

    def on_load(self, statement: Value, array: Array, index: Any) -> Any:
        return cast(self.arrays(array)[index], array.kind)

    def on_store(self, statement: Value, array: Array, index: Any, number: Any) -> None:
        self.arrays(array)[index] = number

    def on_total(self, statement: Value) -> Any:
        return code.Variable(0, statement.kind).declaration

    def on_add(self, statement: Value, total: Value, number: Any) -> None:
        code.emit("set", None, total, self.on_sum(statement, total) + number)

    def on_sum(self, statement: Value, total: Value) -> Any:
        return code.emit("get", total.kind, total)

    def on_append(self, statement: Value, array: Array, count: Value, index: Any) -> None:
        self.arrays(array)[self.on_sum(statement, count)] = index
        self.on_add(statement, count, 1)


def twin(array: Array, name: str = "", **changes: Any) -> Array:
    """An array like this one, in the program that is being written."""
    like = dataclasses.replace(array, name=name or array.name, **changes)
    return code.here().program.arrays.setdefault(like.name, like)


@dataclasses.dataclass(eq=False)
class Table:
    """An entry of an array that never changes, or with no `index` a constant."""

    values: np.ndarray
    kind: Any
    index: Any = None
    name: str = "constants"

    def holding(self, values: Any, kind: Any) -> "Table":
        values = np.asarray(values).astype(DTYPES[kind]).ravel()
        if (values[1:] == values[0]).all():
            return Table(values[:1], kind)
        return Table(values, kind, self.index, self.name)

    def read(self) -> Any:
        if self.index is None:
            return cast(self.values[0].item(), self.kind)
        return cast(constants(self.name, self.values, self.kind)[self.index], self.kind)


def constants(name: str, values: Any, kind: Any) -> Array:
    """A fixed array with these values. Two that are equal are one."""
    program, kind = code.here().program, "int" if kind == "bool" else kind
    values = np.ravel(values).astype(DTYPES[kind])
    for each in program.arrays.values():
        if each.lifetime == "fixed" and each.kind == kind and np.array_equal(each.start, values):
            return each
    while name in program.arrays:
        name += "'"
    return program.array(name, values.shape, "fixed", values, kind)


def touched(block: Block, *ops: str) -> set[Any]:
    """The arrays and variables on which these operations work."""
    return {each.args[0] for each in code.statements(block) if each.op in ops}
