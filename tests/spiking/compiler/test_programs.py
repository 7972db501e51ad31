"""A function must give the same numbers as Python, as printed text and as machine code."""

import functools
import math

import numpy as np
import pytest
from scipy import stats

from snn_rl.spiking.compiler import code, functions, reading, text
from snn_rl.spiking.compiler.machine import MachineCode
from snn_rl.spiking.engine.workspace import Workspace

TABLE, GRID = (0.5, -1.0, 4.0), np.arange(6.0).reshape(2, 3)
# No whole number of blocks, so that the last one is masked.
X, Y = np.random.default_rng(0).uniform(-4, 4, (2, 87)).astype(np.float32)


def branches(x, y):
    if x > 0 and not -1 < y < 2:
        z = x * y
    elif x < -2 or y == 0:
        return -x
    else:
        z = 3 if y else 4
    return z + (x if x > y else y)


def swaps(x, y):
    x, y = y, x
    low, high = ordered(x, y)
    return 2 * low - high + x


def ordered(a, b):
    return (a, b) if a < b else (b, a)


def counts_down(x, y):
    spikes = 0
    while x >= 0.5:
        x -= 0.5
        if x > y:
            continue
        spikes += 1
    return spikes + x


def breaks(x, y):
    for k in range(int(abs(y)) + 2):
        if x * k > 5:
            break
        x += 0.25 * k
    else:
        x = -x
    return x


def nests(x, y):
    total = 0.0
    for factor in TABLE:
        for k in range(0, 40, 2):
            if k > y * 5:
                break
            total += factor * x
        if total > 20:
            break
    return total


def returns_early(x, y):
    while True:
        x = x / 2 + 0.1
        if abs(x) < 0.3:
            return y
        if y > 3:
            return x


def returns_from_within(x, y):
    while x < 9:
        while x < 5:
            x += 1
            if y < x < y + 0.5:
                return x
        x += 2
    return 0


def divides(x, y):
    return x // 0.75 + y % 1.5 + round(x) + x**2 - 2**y + max(x, y, 1) + min((x, y)) + (x > y)


def scaled(x, y, by=2.0, *, plus=0.0):
    return by * x + plus * y


class Base:
    def shifted(self, x, y):
        return x + self.shift


class Derived(Base):
    shift = 3

    def shifted(self, x, y):
        return Base.shifted(self, y, x) * functools.partial(scaled, plus=0.5)(x, y=y)


def of_math(name, inner=lambda x: x):
    function = getattr(math, name)
    return lambda x, y: function(inner(x))


WHOLE_LINE = "exp expm1 sin cos tanh sinh cosh atan erf erfc floor ceil trunc fabs isfinite"
CASES = {
    **{each.__name__: each for each in (branches, swaps, counts_down, breaks, nests)},
    **{
        each.__name__: each
        for each in (returns_early, returns_from_within, divides, Derived().shifted)
    },
    "looks_up": lambda x, y: TABLE[int(x) % 3] + GRID[int(y > 0), -1 - int(x > 0)],
    **{name: of_math(name) for name in WHOLE_LINE.split()},
    **{name: of_math(name, abs) for name in ("log", "log1p", "log2", "log10", "sqrt")},
    **{name: of_math(name, lambda x: x / 4.1) for name in ("asin", "acos", "tan")},
    **{name: getattr(math, name) for name in ("atan2", "hypot", "copysign", "fmod")},
    "wide exp": lambda x, y: math.exp(20 * x) / math.exp(20 * x - y),
    "wide log": lambda x, y: math.log(math.exp(20 * x)),
    "powers": lambda x, y: abs(x) ** y + x**3.0 + y**-2,
    "numpy": lambda x, y: np.clip(x, -1, 2) * np.sign(y) + np.maximum(x, y) + np.rint(y),
}


def workspace_of(write, entry="main"):
    program = code.Program()
    program.array("result", kind="double")
    with program.function(entry):
        write(program)
    return Workspace(MachineCode(program, (entry,)))


def run(workspace, compiled):
    if compiled:
        workspace.entry("main")()
    else:
        text.interpreted(workspace.machine.program, workspace.flat)["main"]()
    return workspace


@functools.cache
def results(way):
    def write(program):
        x, y = program.array("x", X.shape, start=X), program.array("y", Y.shape, start=Y)
        for name, function in CASES.items():
            for i in (code.loop if way == "one by one" else code.lanes)(len(X)):
                program.array(name, X.shape)[i] = reading.run(function, x[i], y[i])

    return run(workspace_of(write), compiled=way != "as text")


@pytest.mark.parametrize("way", ["in lanes", "one by one", "as text"])
@pytest.mark.parametrize("name", CASES)
def test_a_function_gives_what_python_gives(name, way):
    expected = [CASES[name](x, y) for x, y in zip(X.tolist(), Y.tolist(), strict=True)]
    np.testing.assert_allclose(results(way)[name], np.array(expected, float), 2e-5, 2e-6)
    assert not results(way).flat[name][len(X) :].any()


def sums_and_lists(count, scale):
    def write(program):
        x, total = program.array("x", (count,), start=X[:count]), code.Total()
        found = code.Listing(program.array("found", (count,), kind="int"))
        for i in code.lanes(count):
            with code.when(x[i] > 0):
                found.append(i)
                total.add(scale * x[i])
        for i in code.lanes(count, wide=True):
            x[i] += 1
        program.array("count", kind="int").value = found.count.value
        program.arrays["result"].value = total.value

    return workspace_of(write)


@pytest.mark.parametrize("count", [0, 1, 15, 16, 17, 64, 87])
def test_sums_and_lists_of_any_length_share_their_machine_code(count):
    workspace, positive = sums_and_lists(count, 1.5 * count), np.flatnonzero(X[:count] > 0)
    assert workspace.machine.key == sums_and_lists(5, 0.25).machine.key
    assert workspace.entry("main")() == pytest.approx(1.5 * count * X[positive].sum(), rel=1e-5)
    assert workspace["found"][: workspace["count"]].tolist() == positive.tolist()
    np.testing.assert_array_equal(workspace["x"], X[:count] + 1)


def test_noise_is_uniform_or_normal_and_unrelated_between_keys_and_indices():
    def write(program):
        stream = program.array("stream", (2,), start=[2**32 - 100, 7], kind="word")
        draws = [program.array(name, (256, 256)) for name in ("uniform", "normal")]
        for row in code.loop(256):
            keys = functions.next_key(stream), functions.next_key(stream)
            for i in code.lanes(256):
                draws[0][row * 256 + i] = functions.uniform(keys[0], i)
                draws[1][row * 256 + i] = functions.normal(keys[1], i)

    workspace = run(workspace_of(write), compiled=True)
    assert workspace["stream"].tolist() == [412, 8]
    for name, law in (("uniform", "uniform"), ("normal", "norm")):
        draws = workspace[name]
        assert stats.kstest(draws.ravel(), law).pvalue > 0.001
        for a, b in ((draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1])):
            assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.015


def test_a_kernel_leaves_the_processor_s_handling_of_tiny_numbers_as_it_was():
    def write(program):
        program.array("result").value = program.array("x", start=1e-30).value * 1e-10

    run(workspace_of(write), compiled=True)
    assert np.float32(1e-30) * np.float32(1e-10) > 0


def endless(x):
    while True:
        x += 1


def recursive(x):
    return recursive(x - 1) if x > 0 else x


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (recursive, "recursive calls itself"),
        (endless, "never ends"),
        (lambda x: [x, x], "cannot make lists"),
        (lambda x: np.interp(x, TABLE, TABLE), "no compiled form of interp"),
        (lambda x: x + np.random.random(), "from `noise` alone"),  # noqa: NPY002
        (lambda x: print(x), "only with debug=true"),
        (lambda x: x + missing, "'missing' is not defined"),  # noqa: F821
    ],
)
def test_what_cannot_be_compiled_gets_one_line_with_its_place(function, cause):
    with pytest.raises(ValueError, match=rf"test_programs.py, line \d+: .*{cause}"):
        workspace_of(lambda program: reading.run(function, program.array("x").value))
