"""Write a policy as a C source file and its header."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from gymnasium import spaces

import snn_rl
from snn_rl._files import FileKind, PathLike, atomic_write, file_to_write
from snn_rl._settings import checked
from snn_rl.agents import Agent
from snn_rl.agents.boundary.leaves import value_counts
from snn_rl.export.accepting import accepted, opened
from snn_rl.export.c.printing import TYPES, CPrinter, c_type, table
from snn_rl.export.checking import check_export, player_of
from snn_rl.export.observations import bounds_of, leaves_of
from snn_rl.export.programs.policies import learner_program, policy_program, unit_of
from snn_rl.spiking.compiler.code import Program
from snn_rl.spiking.integer import EVENT_LIST, narrowest

_BANNER = "/* A spiking policy, written by snn-rl"
_HEAD_BYTES = 4096  # room for a licence that a user has put above our first line


def _is_exported(path: Path) -> bool:
    with path.open("rb") as file:
        return _BANNER.encode() in file.read(_HEAD_BYTES)


_POLICY = FileKind("a policy in C", _is_exported)


def export_c(
    agent: Agent | PathLike, path: PathLike, *, learning: bool = False
) -> tuple[Path, Path]:
    """Write a spiking agent as C99 that needs no heap and no library. Returns the two files' paths.

    Args:
        agent: an agent or a team, or the path of one. The C has integers if `quantize` made it.
        path: the source file. `left.c` gets the header `left.h`, and names such as `left_step`.
        learning: also write the critic and the rules, so that it goes on learning.
    """
    source = file_to_write(path, "policy.c", _POLICY)
    if source.suffix.lower() != ".c":
        raise ValueError(f"the name of a C file ends in .c, as in policy.c, and {path} does not")
    beside = file_to_write(source.with_suffix(".h"), "policy.c", _POLICY)
    learning = checked("learning", learning, bool)
    purpose = "export {} with learning" if learning else "export {} to C"
    learner = accepted(opened(agent), purpose, teams=not learning, integers=not learning)
    if learning and not getattr(learner, "_is_plain", True):
        raise ValueError(
            "cannot export replay or reward=instantaneous with learning; Python does those"
        )
    program = learner_program(learner) if learning else policy_program(learner)
    check_export(learner, player_of(program, unit_of(learner)), purpose)
    values = _boundary(learner, program) | _code(program) | {"learning": learning}
    values["info"] = [*map(_harmless, learner.network.circuit.modulator.INFO)] if learning else []
    banner = f"{_BANNER} {snn_rl.__version__}. */"
    header = _render("header.h", name=_identifier(source.stem), banner=banner, **values)
    body = _render("source.c", **values)
    with atomic_write(source, _POLICY) as source_file, atomic_write(beside, _POLICY) as header_file:
        # The source repeats the header, so that it compiles alone and under any name.
        source_file.write(f"{header}\n{body}".encode())
        source_file.flush()  # a full disk must show before the header is replaced
        header_file.write(header.encode())
    return source, beside


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(values)


def _code(program: Program) -> dict[str, Any]:
    printer = CPrinter(program)
    functions = {name: printer.function(name) for name in program.functions}
    starts = [*printer.starts()]
    return {
        "functions": functions,
        "starts": starts,
        "used": "".join([*functions.values(), *starts]),
        "fields": [*printer.declarations()],
        "tables": [table(name, values) for name, values in printer.tables.items()],
    }


def _boundary(agent: Agent, program: Program) -> dict[str, Any]:
    """What the header says of observations, masks and actions."""
    actions, unit = agent.action_space, unit_of(agent)
    listed, action = program.arrays.get(EVENT_LIST), TYPES[program.arrays["action"].kind]
    reading = TYPES[(listed or program.arrays["observation"]).kind]
    ends = np.hstack([bounds_of(leaf.space) for leaf in leaves_of(agent.observation_space)])
    if unit and all(leaf.space.dtype.kind != "f" for leaf in leaves_of(agent.observation_space)):
        reading = c_type(narrowest(np.rint(ends / unit).clip(-(2**31), 2**31 - 1)))
    if listed:
        reading = c_type(narrowest([2**8, listed.length]))
    is_box = isinstance(actions, spaces.Box)
    return {
        "inputs": [] if listed else [*_named_numbers(agent.observation_space, "obs")],
        "observations": listed.length if listed else len(ends.T),
        "camera": listed and agent.observation_space.shape,
        "outputs": [*_named_numbers(actions, "action")],
        "part_starts": [0] if is_box else np.cumsum([0, *value_counts(actions)]),
        "reading": reading,
        "action": "int64_t" if action == "double" and actions.dtype.kind != "f" else action,
        "unit": unit,
        "counts_actions": actions.dtype.kind == "f",
    }


def _named_numbers(space: Any, root: str) -> Iterator[tuple[str, Any, Any]]:
    """How Python would reach each number, and its bounds."""
    for path, leaf, _ in leaves_of(space):
        for index, low, high in zip(np.ndindex(leaf.shape), *bounds_of(leaf), strict=True):
            yield root + "".join(f"[{_harmless(key)}]" for key in (*path, *index)), low, high


def _harmless(key: Any) -> str:
    """In words that cannot end a comment."""
    return repr(key).replace("*", r"\x2a").replace("??", r"?\x3f")


def _identifier(stem: str) -> str:
    """A file's name as a name in C. A letter beyond ASCII becomes its number."""
    words = re.findall("[a-z0-9]+", stem.lower().encode("ascii", "backslashreplace").decode())
    return "_".join(words if words and words[0][0].isalpha() else ["policy", *words])
