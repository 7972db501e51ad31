"""Build `policy.c` for a Cortex-M3, which has no floating-point unit, and run it in QEMU."""

import itertools
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from devices.native import HERE, STRICT, run
from snn_rl.export.c.printing import literal, table

TOOLS = GCC, SIZE, QEMU = "arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm"
# libgcc is the compiler's own arithmetic on floats. Nothing else is linked.
FLAGS = [*STRICT, "-O2", "-mcpu=cortex-m3", "-mthumb", "-ffreestanding", "-nostdlib"]


class Cost(NamedTuple):
    flash: int
    """Bytes of code and constants."""
    ram: int
    """Bytes of state, of other variables, and of the deepest stack."""
    instructions: float
    """Of a decision, on average."""
    same: int
    """Actions that were the expected ones."""


def missing_tools() -> list[str]:
    return [tool for tool in TOOLS if not shutil.which(tool)]


def measure(source: Path, firsts: Any, observations: list[np.ndarray], expected: Any) -> Cost:
    """For a policy with one Discrete action. `firsts` marks where episodes begin."""
    folder, program = source.parent, source.with_suffix(".elf")
    run(GCC, *FLAGS, "-Wl,--entry=policy_step", source, "-lgcc", "-o", program)
    text, data, zeroed = map(int, run(SIZE, program).splitlines()[1].split()[:3])

    starts = np.cumsum([0, *map(len, observations[:-1])])
    steps = {"firsts": np.int8(firsts), "expected": np.int32(expected), "starts": starts}
    readings = ", ".join(map(literal, np.concatenate(observations)))
    lines = [f"#define STEPS {len(starts)}", *itertools.starmap(table, steps.items())]
    lines += [f"static const policy_reading observations[] = {{{readings}}};"]
    lines += ["#define LEARNING"] * ("policy_learn(" in source.read_text())
    (folder / "steps.h").write_text("\n".join([*lines, ""]))
    layout = "-Wl,--entry=start,--section-start=.vectors=0,-Ttext=0x100,-Tdata=0x20000000"
    run(GCC, *FLAGS, layout, f"-I{folder}", source, HERE / "cortex_m.c", "-lgcc", "-o", program)
    board = "-machine mps2-an385 -display none -nic none -serial none -monitor none -icount shift=0"
    console = "-chardev stdio,id=out -semihosting-config enable=on,chardev=out"
    printed = run(QEMU, *board.split(), *console.split(), "-kernel", program)
    known, known_ticks, ticks, same, ram = map(int, printed.split())
    return Cost(text + data, ram + data + zeroed, ticks * known / known_ticks / len(firsts), same)
