"""Print a tightened program as C99."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from snn_rl.spiking.compiler import code
from snn_rl.spiking.compiler.code import DTYPES, REALS, Array, Program, Value
from snn_rl.spiking.compiler.text import Printer
from snn_rl.spiking.integer import EVENT_LIST, narrowest, values_of

TYPES = {"bool": "int", "int": "int32_t", "word": "uint32_t", "single": "float", "double": "double"}
_KEYWORDS = (
    "auto break case char const continue default do double else enum extern float for goto if "
    "inline int long register restrict return short signed sizeof static struct switch typedef "
    "union unsigned void volatile while asm bool class delete linux new template this typeof unix"
)
_NAMES = "state observation mask action reward terminated info seed product bits_of from_bits"
_PARAMETERS = {"has mask": "(mask != 0)", EVENT_LIST: "observation"}


class CPrinter(Printer):
    """Arrays that change are fields of `state`. Given ones are parameters, and the rest tables."""

    FORMS: ClassVar[Mapping[str, str]] = {
        **Printer.FORMS,
        **{f"let {kind}": f"const {name} {{name}} = {{0}};" for kind, name in TYPES.items()},
        **{f"variable {kind}": f"{name} {{name}} = {{0}};" for kind, name in TYPES.items()},
        **{f"cast {kind}": f"({name})({{0}})" for kind, name in TYPES.items()},
        "binary word": "({0} {op} {1})",
        "function": "{op}_{kind}({0})",
        "product": "product({0}, {1}, {2})",
        "where": "({0} ? {1} : {2})",
        "bits word": "bits_of({0})",
        "bits single": "from_bits({0})",
        "load word": "{0}[{1}]",
        "store": "{0}[{1}] = {2};",
        "set": "{0} = {1};",
        "if": "if ({0}) {{",
        "else": "} else {",
        "while": "while ({0}) {{",
        "loop": "for (int32_t {name} = {0}; {name} < {1}; {name}++) {{",
        "end": "}",
        "empty": ";",
        "def": "{{",
    }
    RESERVED: ClassVar[frozenset[str]] = frozenset(f"{_KEYWORDS} {_NAMES}".split())

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        arrays = program.arrays.values()
        self.fields = {each: self.names[each] for each in arrays if each.lifetime == "activity"}
        self.tables: dict[str, np.ndarray] = {}
        for each in arrays:
            if each.lifetime == "given":
                self.names[each] = _PARAMETERS.get(each.name, each.name)
                continue
            # The ending keeps a table apart from the names that follow from the file's.
            table, values = f"{self.names[each]}_values", values_of(each)
            if each.lifetime == "fixed" or (values != values[0]).any():
                self.tables[table] = values
            self.names[each] = f"state->{self.fields[each]}" if each in self.fields else table

    def constant(self, number: Any, kind: str) -> str:
        if kind not in REALS:
            return f"{int(number)}u" if kind == "word" else str(int(number))
        with np.errstate(over="ignore"):
            number = DTYPES[kind](number)
        if not math.isfinite(number):
            return f"from_bits({np.float32(number).view(np.uint32):#x}u)"
        return literal(number)

    def _form(self, statement: Value, args: list[str]) -> str:
        op, array = statement.op, statement.args[0]
        if isinstance(array, Array) and not array.shape:
            return args[0] if op == "load" else f"{args[0]} = {args[2]};"
        if op == "store" and array.name == "action":
            return f"action[{args[1]}] = (policy_action)({args[2]});"
        if op == "loop" and not args[1].isdigit():  # the end is worked out once
            end = self._fresh("end")
            args = [f"{args[0]}, {end} = {args[1]}", end]
        return super()._form(statement, args)

    def declarations(self) -> Iterator[str]:
        for array, name in self.fields.items():
            size = f"[{array.length}]" * bool(array.shape)
            yield f"{c_type(self._field_type(array))} {name}{size};"

    def _field_type(self, array: Array) -> np.dtype[Any]:
        """A list of neurons needs only the type that counts them."""
        blocks = self.program.functions.values()
        statements = (each for block in blocks for each in code.statements(block))
        stored = [
            each.args[2] for each in statements if each.op == "store" and each.args[0] is array
        ]
        ends = [end for each in stored for end in (each.args[:2] if each.op == "loop" else [each])]
        if array.kind != "int" or any(end.op not in code.CONSTANTS for end in ends):
            return np.dtype(DTYPES[array.kind])
        return narrowest([*values_of(array), *(end.args[0] for end in ends)])

    def sizes(self) -> tuple[int, int]:
        """Bytes of the tables, and of the state without its padding."""
        tables = sum(each.size * _table_type(each).itemsize for each in self.tables.values())
        return tables, sum(each.length * self._field_type(each).itemsize for each in self.fields)

    def starts(self) -> Iterator[str]:
        """Statements that give each field its first values."""
        for array, name in self.fields.items():
            is_table = (table := f"{name}_values") in self.tables
            first = f"{table}[i]" if is_table else self.constant(values_of(array)[0], array.kind)
            if array.shape:
                yield f"for (int32_t i = 0; i < {array.length}; i++)"
                yield f"    state->{name}[i] = {first};"
            else:
                yield f"state->{name} = {first};"


def c_type(dtype: Any) -> str:
    name = np.dtype(dtype).name
    return {"float32": "float", "float64": "double"}.get(name, f"{name}_t")


def literal(number: Any) -> str:
    """It reads back exactly."""
    if isinstance(number, np.float32):
        return f"{number!s}f"
    return repr(float(number)) if isinstance(number, float) else str(int(number))


def _table_type(values: np.ndarray) -> np.dtype[Any]:
    return values.dtype if values.dtype.kind == "f" else narrowest(values)


def table(name: str, values: np.ndarray) -> str:
    """C without a library has no infinity or NaN."""
    numbers = ", ".join(map(literal, np.nan_to_num(values.ravel())))
    lines = textwrap.fill(
        numbers, 96, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
    )
    kind = c_type(_table_type(values))
    return f"static const {kind} {name}[{values.size}] = {{\n{lines}\n}};\n"
