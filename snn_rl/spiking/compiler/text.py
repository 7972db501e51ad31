"""Print a program as plain Python, which runs without numba. A subclass prints C."""

import collections
import keyword
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from snn_rl.spiking.compiler import code
from snn_rl.spiking.compiler.code import Array, Block, Program, Value

_DECLARATIONS = ("variable", "total", "loop", "lanes")
_LONGEST_FOLDED = 70
_PRELUDE = """\
from numpy import fabs, float32 as single, float64 as double, floor, inf, nan, rint, sqrt, uint32
"""


class Printer:
    """It folds a number that is used once into its use, and leaves out those that never are."""

    FORMS: ClassVar[Mapping[str, str]] = {
        "binary": "({0} {op} {1})",
        "binary word": "({0} {op} {1} & 0xFFFFFFFF)",
        "function": "{op}({0})",
        "negative": "(-{0})",
        "where": "({1} if {0} else {2})",
        "cast": "{kind}({0})",
        "cast word": "(int({0}) & 0xFFFFFFFF)",
        "bits word": "int(single({0}).view(uint32))",
        "bits single": "uint32({0}).view(single)",
        "load": "{0}[{1}]",
        "load word": "int({0}[{1}])",
        "get": "{0}",
        "sum": "{0}",
        "let": "{name} = {0}",
        "variable": "{name} = {0}",
        "total": "{name} = {kind}(0)",
        "store": "{0}[{1}] = {2}",
        "set": "{0} = {1}",
        "add": "{0} += {1}",
        "append": "{0}[{1}] = {2}\n{1} += 1",
        "call": "{0}()",
        "if": "if {0}:",
        "else": "else:",
        "while": "while {0}:",
        "loop": "for {name} in range({0}, {1}):",
        "lanes": "for {name} in range({0}, {1}):",
        "end": "",
        "empty": "pass",
        "def": "def {name}():",
    }
    """By operation, or by operation and kind."""
    RESERVED: ClassVar[frozenset[str]] = frozenset(
        [*keyword.kwlist, *re.findall(r"\w+", _PRELUDE), "int", "range"]
    )

    def __init__(self, program: Program) -> None:
        self.program, self._taken = program, set(self.RESERVED)
        self.names: dict[Any, str] = {}
        functions = ((name, name) for name in (*program.functions, *program.callbacks))
        for name, each in (*program.arrays.items(), *functions):
            self.names[each] = self._fresh(name)

    def _fresh(self, wanted: str) -> str:
        stem = re.sub(r"\W+", "_", wanted, flags=re.ASCII).lstrip("_0123456789") or "t"
        name = next(
            each
            for count in range(1, len(self._taken) + 2)
            if (each := stem if count == 1 else f"{stem}_{count}") not in self._taken
        )
        self._taken.add(name)
        return name

    def functions(self) -> str:
        return "\n\n\n".join(map(self.function, self.program.functions)) + "\n"

    def function(self, name: str) -> str:
        block, shared = self.program.functions[name], set(self._taken)
        self._uses: collections.Counter[Value] = collections.Counter()
        for statement in reversed([*code.statements(block)]):
            if statement.kind is None or statement.blocks or self._uses[statement]:
                self._uses.update(arg for arg in statement.args if isinstance(arg, Value))
        lines = [self.FORMS["def"].format(name=self.names[name]), *self._indented(block)]
        self._taken = shared
        return "\n".join(filter(None, [*lines, self.FORMS["end"]]))

    def constant(self, number: Any, kind: str) -> str:
        if kind == "single" and math.isfinite(number):
            with np.errstate(over="ignore"):
                return str(np.float32(number))
        return hex(number) if kind == "word" and number > 0xFF else str(number)

    def _indented(self, block: Block) -> list[str]:
        lines = [line for text in self._lines(block) for line in text.splitlines()]
        return [f"    {line}" for line in lines or [self.FORMS["empty"]]]

    def _lines(self, block: Block) -> Iterator[str]:
        folded: dict[Value, str] = {}
        for statement in block:
            gives_number = statement.kind is not None and not statement.blocks
            if gives_number and not self._uses[statement]:
                continue
            args = [self._operand(arg, folded) for arg in statement.args]
            if gives_number and statement.op not in _DECLARATIONS:
                folded[statement] = text = self._form(statement, args)
                is_simple = self._uses[statement] == 1 and len(text) <= _LONGEST_FOLDED
                if statement.name or not is_simple:
                    yield self._let(statement, folded.pop(statement))
                continue
            # What is still folded must be read before this statement changes anything.
            yield from (self._let(each, text) for each, text in folded.items())
            folded.clear()
            if statement.op in _DECLARATIONS:
                self.names[statement] = self._fresh(statement.name)
            yield self._form(statement, [*map(_bare, args)])
            for number, inner in enumerate(statement.blocks):
                if inner or not number:
                    yield from [self.FORMS["else"]] * number + self._indented(inner)
            yield self.FORMS["end"] * bool(statement.blocks)

    def _let(self, statement: Value, text: str) -> str:
        self.names[statement] = name = self._fresh(statement.name)
        form = self.FORMS.get(f"let {statement.kind}") or self.FORMS["let"]
        return form.format(_bare(text), name=name, kind=statement.kind)

    def _operand(self, arg: Any, folded: dict[Value, str]) -> str:
        if isinstance(arg, Value) and arg.op in code.CONSTANTS:
            return self.constant(arg.args[0], arg.kind)
        if isinstance(arg, Value) and arg in folded:
            return folded.pop(arg)
        return self.names[arg] if isinstance(arg, Value | Array | str) else str(arg)

    def _form(self, statement: Value, args: list[str]) -> str:
        op, kind = statement.op, statement.kind
        if op == "callback":
            return f"{args[0]}({', '.join(args[1:])})"
        group = op if op.isalpha() else "binary"
        known = (f"{group} {kind}", group, f"function {kind}", "function")
        form = next(self.FORMS[key] for key in known if key in self.FORMS)
        if op in ("load", "cast"):
            args = [*map(_bare, args)]
        return form.format(*args, op=op, kind=kind, name=self.names.get(statement))


def _bare(text: str) -> str:
    """Without the brackets that enclose a whole expression."""
    depths = np.cumsum([(letter == "(") - (letter == ")") for letter in text])
    return text[1:-1] if text.startswith("(") and depths[:-1].min() > 0 else text


def python_text(program: Program) -> str:
    """A module that runs once its arrays are given to it under their printed names."""
    printer = Printer(program)
    arrays = (
        f"# {printer.names[each]}: {each.length} × {each.kind}, {each.lifetime}\n"
        for each in program.arrays.values()
    )
    return f"{_PRELUDE}\n{''.join(arrays)}\n\n{printer.functions()}"


def interpreted(program: Program, arrays: Mapping[str, np.ndarray]) -> dict[str, Callable[[], Any]]:
    """The program's functions as Python, at work on these flat arrays."""
    printer = Printer(program)
    scope: dict[str, Any] = {printer.names[program.arrays[name]]: arrays[name] for name in arrays}
    scope |= {printer.names[name]: each for name, each in program.callbacks.items()}
    exec(compile(python_text(program), "<network>", "exec"), scope)
    quiet = np.errstate(all="ignore")
    return {name: quiet(scope[printer.names[name]]) for name in program.functions}
