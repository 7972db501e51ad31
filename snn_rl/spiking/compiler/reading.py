"""Write a plain Python function into the program, branches and loops included.

It is read from its bytecode, as numba decodes that, so it needs no source file and cannot be out of
date. What does not depend on the running network, such as a setting, is worked out on the way.
"""

import builtins
import dis
import functools
import inspect
import math
import operator
import random
import sys
from collections.abc import Callable, Sequence
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.core import analysis, compiler, ir

from snn_rl._user_code import STANDARD_LIBRARY
from snn_rl.spiking.compiler import code
from snn_rl.spiking.compiler.code import Block, Value, Variable
from snn_rl.spiking.compiler.functions import BY_NAME, maximum, minimum

_END, _RESULT = -1, "$result"
_LONGEST_UNROLLED = 16
_NUMBERS = (Value, int, float, np.number, np.bool_)
_LIBRARIES = ("numba", "numpy", "scipy")
_ONLY_IN_DEBUG = (print, breakpoint, input, open, eval, exec)
Names = dict[str, Any]


class CompileError(ValueError):
    """It names the file and the line."""


class Settable:
    """An object whose attributes a function may set."""


class Counted(NamedTuple):
    """A sequence whose length only the running program knows."""

    length: Any
    item: Callable[[Any], Any]


class _Cursor(NamedTuple):
    """The iterator of a `for` loop."""

    items: Any
    position: Any


class _Graph:
    """A function's blocks, its loops, and for each block the later ones that it must reach."""

    def __init__(self, function: FunctionType) -> None:
        self.blocks = blocks = compiler.run_frontend(function, emit_dels=True).blocks
        flow = analysis.compute_cfg_from_blocks(blocks)
        self.loops = {header: each.body for header, each in flow.loops().items()}
        reached = {label: {*blocks, _END} for label in blocks} | {_END: {_END}}
        for label in sorted(blocks, reverse=True) * (len(self.loops) + 2):
            onward = blocks[label].terminator.get_targets() or [_END]
            reached[label] = {label} | set.intersection(*(reached[each] for each in onward))
        self._reached = reached

    def join(self, label: int, outside: Any = ()) -> int:
        """The first block that every path from this one goes through."""
        later = self._reached[label] - {label, *outside}
        return max(later, key=lambda each: len(self._reached[each]), default=_END)


_GRAPHS: dict[CodeType, _Graph] = {}


class _Loop(NamedTuple):
    header: int
    carried: dict[str, Variable]
    going: Variable
    exits: dict[int, list[tuple[Block, Names]]]
    """For each block outside the loop, the paths that leave for it."""


def run(function: Any, *args: Any, **keywords: Any) -> Any:
    """Call the function in the program."""
    function, holder = getattr(function, "py_func", function), getattr(function, "__self__", None)
    if isinstance(holder, random.Random | np.random.RandomState | np.random.Generator):
        raise TypeError("draw random numbers from `noise` alone")
    if isinstance(function, MethodType):
        return run(function.__func__, function.__self__, *args, **keywords)
    if isinstance(function, functools.partial):
        return run(function.func, *function.args, *args, **function.keywords | keywords)
    if isinstance(function, FunctionType) and not _is_library(function):
        return _Reader(function).call(args, keywords)
    name = getattr(function, "__name__", "")
    if function in _ONLY_IN_DEBUG or isinstance(holder, list | set):
        raise TypeError(f"{name} works only with debug=true")
    given = [each for arg in args for each in (arg if isinstance(arg, tuple) else [arg])]
    if any(isinstance(each, Value) for each in (*given, *keywords.values())):
        if any(getattr(home, name, None) is function for home in (builtins, math, operator, np)):
            if function is range:
                return _range(*args)
            if name in BY_NAME:
                return BY_NAME[name](*args, **keywords)
        if getattr(function, "__module__", None) not in ("builtins", "_operator"):
            raise TypeError(f"there is no compiled form of {name or function}")
    return function(*args, **keywords)


def _is_library(function: Any) -> bool:
    package = str(function.__globals__.get("__name__")).partition(".")[0]
    in_python = function.__code__.co_filename.startswith((str(STANDARD_LIBRARY), "<frozen"))
    return package in _LIBRARIES or (package in sys.stdlib_module_names and in_python)


def _range(*ends: Any) -> Counted:
    start, stop, step = (0, *ends, 1) if len(ends) == 1 else (*ends, 1)[:3]
    return Counted((stop - start) / step, lambda k: start + step * code.cast(k, code.here().real))


def _looked_up(table: Any, index: Any) -> Any:
    """An entry of a table of numbers. An index beyond it gives the nearest entry."""
    table, program, place = np.asarray(table, float), code.here().program, 0
    indices = index if isinstance(index, tuple) else (index,)
    for each, length in zip(indices, table.shape, strict=True):
        each = code.where(each < 0, each + length, each)
        place = place * length + code.cast(minimum(length - 1, maximum(0, each)), "int")
    name = f"table {len(program.arrays)}"
    return program.array(name, (table.size,), "fixed", table.ravel())[place]


class _Reader:
    """One call of one function."""

    def __init__(self, function: FunctionType) -> None:
        self.function, self.line = function, function.__code__.co_firstlineno
        self.loops: list[_Loop] = []

    def call(self, args: Sequence[Any], keywords: Names) -> Any:
        function = self.function
        bound = inspect.signature(function, follow_wrapped=False).bind(*args, **keywords)
        bound.apply_defaults()
        self.arguments = bound.arguments
        try:
            if "super" in function.__code__.co_names:  # numba cannot decode it from Python 3.12 on
                raise TypeError("in place of super(), name the class, as in LIF.on_tick(self, ...)")
            if function.__code__ not in _GRAPHS:
                _GRAPHS[function.__code__] = _Graph(function)
            self.graph = _GRAPHS[function.__code__]
            names = self.walk(min(self.graph.blocks), {}, _END)
            return self.read(_RESULT, names or {})
        except CompileError:
            raise
        except Exception as error:
            is_recursive = isinstance(error, RecursionError)
            cause = f"{function.__name__} calls itself" if is_recursive else str(error)
            cause = (cause.strip() or type(error).__name__).splitlines()[0]
            place = f"{function.__code__.co_filename}, line {self.line}"
            raise CompileError(f"{place}: {cause}") from error

    # The flow of control

    def walk(self, label: int, names: Names, until: int | None, enters: bool = False) -> Any:
        """Go on until that block, and return the names there, or None if a loop's turn ended."""
        while label != until:
            if self.loops and not enters and self.ends_turn(label, names):
                return None
            if label in self.graph.loops and not enters and not self.unrolls(label, names):
                header, label = label, self.graph.join(label, self.graph.loops[label])
                if (names := self.repeat(header, names, label)) is None:
                    return None
                continue
            enters = False
            *body, last = self.graph.blocks[label].body
            for statement in body:
                self.line = statement.loc.line
                self.execute(statement, names)
            self.line = last.loc.line
            if isinstance(last, ir.Return):
                label, names = _END, {_RESULT: self.read(last.value.name, names)}
            elif isinstance(last, ir.Jump):
                label = last.target
            elif not isinstance(last, ir.Branch):
                raise TypeError("a compiled function cannot raise or assert")
            elif not isinstance(condition := names[last.cond.name], Value):
                label = last.truebr if condition else last.falsebr
            else:
                label = self.graph.join(label)
                arms = (last.truebr, dict(names)), (last.falsebr, dict(names))
                if (names := self.branch([condition], arms, names, label)) is None:
                    return None
        return names

    def branch(self, conditions: list[Any], arms: Any, names: Names, join: int) -> Any:
        """Take the first arm whose condition holds, or the last. Each is a block and its names."""
        if not conditions:
            return self.walk(arms[0][0], arms[0][1], join)
        choice, ends = code.emit("if", None, code.cast(conditions[0], "bool"), blocks=2), []
        rests: Any = ([], arms[:1]), (conditions[1:], arms[1:])
        for block, (tests, choices) in zip(choice.blocks, rests, strict=True):
            with code.inside(block):
                if (after := self.branch(tests, choices, names, join)) is not None:
                    ends.append((block, after))
        if len(ends) == 2:
            return _fetched(_merged(names, ends))
        for block, after in ends:  # the other arm has ended its turn, so this one goes on alone
            with code.inside(block):
                self.walk(join, after, None)
        return None

    def cursor_of(self, header: int) -> str | None:
        steps = self.graph.blocks[header].find_exprs("iternext")
        return next((step.value.name for step in steps), None)

    def unrolls(self, header: int, names: Names) -> bool:
        name = self.cursor_of(header)
        return name is not None and not isinstance(names[name].items, Counted)

    def repeat(self, header: int, names: Names, join: int) -> Any:
        """Write a loop. Each number that its body changes is carried in a `Variable`."""
        body, real = self.graph.loops[header], code.here().real
        steps = (step for label in body for step in self.graph.blocks[label].find_insts(ir.Assign))
        changing = sorted({step.target.name for step in steps} & names.keys())
        carried = {
            name: Variable(names[name], code.common_kind(names[name], 1.0), _shown(name))
            for name in changing
            if isinstance(names[name], _NUMBERS)
        }
        inner = {
            name: each
            for name, each in names.items()
            if name not in changing or isinstance(each, _Cursor)
        }
        if cursor := self.cursor_of(header):
            inner[cursor] = _Cursor(names[cursor].items, Variable(0, "int", "turn"))
        going = Variable(True, "bool", "going")
        self.loops.append(loop := _Loop(header, carried, going, {}))
        repeated = code.emit("while", real, going.declaration, blocks=1)
        with code.inside(repeated.blocks[0]):
            inner |= {name: each.value for name, each in carried.items()}
            self.walk(header, inner, None, enters=True)
        self.loops.pop()
        if not loop.exits:
            raise TypeError("this loop never ends")
        exits = enumerate(loop.exits.values())
        taken = _merged({}, [(end, {"way_out": way}) for way, ends in exits for end, _ in ends])
        merged = [(label, _merged(names, ends)) for label, ends in loop.exits.items()]
        conditions = [_fetched(taken)["way_out"] == way for way in range(len(merged) - 1)]
        arms = [(label, _fetched(each)) for label, each in merged]
        return self.branch(conditions, arms, names, join)

    def ends_turn(self, label: int, names: Names) -> bool:
        loop = self.loops[-1]
        if label not in self.graph.loops[loop.header]:
            loop.going.value = False
            loop.exits.setdefault(label, []).append((code.here().block, names))
            return True
        if label == loop.header:
            for name in sorted(loop.carried.keys() & names.keys()):
                loop.carried[name].value = names[name]
        return label == loop.header

    # Single statements

    def execute(self, statement: Any, names: Names) -> None:
        if isinstance(statement, ir.Assign):
            name = statement.target.name
            names[name] = code.named(self.evaluate(statement.value, names), _shown(name))
        elif isinstance(statement, ir.Del):
            names.pop(statement.value, None)
        elif isinstance(statement, ir.SetAttr):
            if not isinstance(target := names[statement.target.name], Settable):
                raise TypeError(f"cannot set {statement.attr} here; declare it with per_neuron()")
            setattr(target, statement.attr, self.read(statement.value.name, names))
        else:
            raise TypeError("a compiled function can change only the variables that it declares")

    def read(self, name: str, names: Names) -> Any:
        if name not in names:
            raise TypeError(f"{_shown(name) or 'a result'} must be a number on every path to here")
        return names[name]

    def evaluate(self, node: Any, names: Names) -> Any:
        match node:
            case ir.Var():
                return self.read(node.name, names)
            case ir.Arg():
                return self.arguments[node.name]
            case ir.Const():
                return node.value
            case ir.FreeVar():
                return (self.function.__closure__ or ())[node.index].cell_contents
            case ir.Global():
                scope = self.function.__globals__
                if node.name not in scope and not hasattr(builtins, node.name):
                    raise NameError(f"name {node.name!r} is not defined")
                return scope[node.name] if node.name in scope else getattr(builtins, node.name)
        return self.expression(node, lambda variable: self.read(variable.name, names), names)

    def expression(self, node: Any, read: Callable[[Any], Any], names: Names) -> Any:
        match node.op:
            case "binop" | "inplace_binop":
                function = node.fn if node.op == "binop" else node.immutable_fn
                return run(function, read(node.lhs), read(node.rhs))
            case "unary":
                return run(node.fn, read(node.value))
            case "getattr":
                return getattr(read(node.value), node.attr)
            case "call":
                function, args = read(node.func), [*map(read, node.args)]
                keywords = {name: read(each) for name, each in node.kws}
                return run(function, *args, *(read(node.vararg) if node.vararg else ()), **keywords)
            case "getitem" | "static_getitem":
                index = read(node.index) if node.op == "getitem" else node.index
                each_axis = index if isinstance(index, tuple) else (index,)
                if any(isinstance(each, Value) for each in each_axis):
                    return _looked_up(read(node.value), index)
                return read(node.value)[index]
            case "build_tuple":
                return tuple(map(read, node.items))
            case "cast" | "exhaust_iter":
                return read(node.value)
            case "getiter":
                return _Cursor(_sequence(read(node.value)), 0)
            case "iternext":
                items, position = read(node.value)
                if isinstance(items, Counted):
                    position.value = (turn := position.value) + 1
                    return items.item(turn), turn < items.length
                names[node.value.name] = _Cursor(items, position + 1)
                return (items[position], True) if position < len(items) else (None, False)
            case "pair_first" | "pair_second":
                return read(node.value)[node.op == "pair_second"]
            case "undef" | "null":
                return None
        raise TypeError("compiled parts cannot make lists, arrays, text or functions")


def _sequence(items: Any) -> Any:
    if isinstance(items, range) and len(items) > _LONGEST_UNROLLED:
        return _range(items.start, items.stop, items.step)
    return items if isinstance(items, Counted) else tuple(items)


def _shown(name: str) -> str:
    """As the function's author wrote it. numba's own names begin with a dollar sign."""
    return "" if name.startswith("$") else name.partition(".")[0]


def _merged(before: Names, ends: list[tuple[Block, Names]]) -> Names:
    """The names after the statement that was last written, whose paths end in these blocks."""
    block, merged = code.here().block, {}
    last = block.pop()
    for name in dict.fromkeys(name for _, names in ends for name in names):
        paths = [(end, names[name]) for end, names in ends if name in names]
        if all(each is before.get(name, paths) for _, each in paths):
            merged[name] = before[name]
        elif found := _joined(_shown(name), paths):
            merged[name] = found[0]
    block.append(last)
    return merged


def _joined(name: str, paths: list[tuple[Block, Any]]) -> list[Any]:
    """A list of the one thing that stands for what all paths gave, or an empty one."""
    given = [each for _, each in paths]
    if all(type(each) is tuple and len(each) == len(given[0]) for each in given):
        places = range(len(given[0]))
        columns = (_joined(name, [(end, each[k]) for end, each in paths]) for k in places)
        return [tuple(column[0] if column else None for column in columns)]
    if not isinstance(given[0], Value) and all(each is given[0] for each in given):
        return given[:1]
    if not all(isinstance(each, _NUMBERS) for each in given):
        return []
    variable = Variable(0, code.common_kind(*given), name)
    for end, each in paths:
        with code.inside(end):
            variable.value = each
    return [variable]


def _fetched(each: Any) -> Any:
    """With what each `Variable` in it holds now."""
    if type(each) is dict:
        return {name: _fetched(one) for name, one in each.items()}
    if type(each) is tuple:
        return tuple(map(_fetched, each))
    return each.value if isinstance(each, Variable) else each


@functools.cache
def attributes_in(owner: Any, *methods: str) -> tuple[set[str], set[str]]:
    """The names that these methods, and all that they call, may read and may set.

    Clear the cache before each new program, as the code may have been edited.
    """
    mentioned, stored = set[str](), set[str]()
    classes, seen = owner.__mro__, set[Any]()
    waiting = [getattr(owner, method, None) for method in methods]
    while waiting:
        each = waiting.pop()
        each = getattr(each, "py_func", getattr(each, "__func__", getattr(each, "func", each)))
        if isinstance(each, FunctionType) and each not in seen and not _is_library(each):
            seen.add(each)
            names = each.__code__.co_names
            mentioned.update(names)
            stored.update(_stored_by(each.__code__))
            found = [cell.cell_contents for cell in each.__closure__ or ()]
            found += [each.__globals__[name] for name in names if name in each.__globals__]
            holders = [*classes, *(one for one in found if isinstance(one, ModuleType | type))]
            waiting += found + [vars(one).get(name) for one in holders for name in names]
    return mentioned, stored


@functools.cache
def _stored_by(bytecode: CodeType) -> list[str]:
    steps = dis.get_instructions(bytecode)
    return [step.argval for step in steps if step.opname == "STORE_ATTR"]
