"""Whatever changes what a part does gives it a new kernel and new runs, and nothing else does."""

import os
import subprocess
import sys
import types

import numpy as np
import pytest

from snn_rl import make_agent
from snn_rl.experiments.plans.user_files import pack

HELPERS = """
SCALE = 2.0
def soft(x):
    return x / (1 + abs(x))
def hard(x):
    return min(x, SCALE)
"""
NOTEBOOK = """

import numba
import numpy as np
import helpers as kit
import math as library
from helpers import soft as squash
from math import tanh as shape
from snn_rl.parts import Rule, per_neuron

GAIN, TABLE, PAIR = 0.5, np.array([1.0, 2.0]), (1.0, 3.0)

def less(a, b, by=1.0):
    return a - by * b

def more(a):
    return a + 1

first, second, third = less, more, less

def scaling(factor):
    return lambda x: factor * x

scaled = scaling(3.0)

@numba.njit
def fast(x):
    return GAIN * x

class Base(Rule):
    def inherited(self, x):
        return x + 4.0

class Other(Rule):
    def inherited(self, x):
        return x * 4.0

class Mine(Base):
    x = per_neuron(0.25)

    def up(self, x):
        return abs(x)

    def down(self, x):
        return -x

    def on_pre(self, synapse, pre, post):
        level = self.up(self.down(self.inherited(pre.x))) + less(a=pre.trace, b=post.trace)
        level += kit.SCALE * kit.hard(level) + squash(level) + shape(level) + library.exp(level)
        level += first(level, 1) + second(level) + third(level, 2)
        synapse.tag += scaled(level) + fast(level) + TABLE[1] + PAIR[1]
"""


@pytest.fixture
def defined(monkeypatch, tmp_path):
    """Run the notebook, with one text replaced in it or in its module, and return its rule."""

    def run(old="", new=""):
        assert old in HELPERS + NOTEBOOK
        for name, source in (("helpers", HELPERS), ("__main__", NOTEBOOK)):
            monkeypatch.setitem(sys.modules, name, module := types.ModuleType(name))
            if name == "helpers":  # its file stays the same, so only the live code can tell
                (file := tmp_path / "helpers.py").write_text(HELPERS)
                module.__file__ = str(file)
            exec(source.replace(old, new), vars(module))
        return module.Mine

    return run


def program(rule):
    return make_agent("rstdp-stream:hidden=0", "xor", 0, rule=rule).network


def keys(rule):
    return program(rule).source(), pack(None, ["__main__:Mine"]).fingerprint


SWAPPED = "def up(self, x):\n        return abs(x)\n\n    def down"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("on_pre", "on_post"),
        (SWAPPED, "def down(self, x):\n        return abs(x)\n\n    def up"),
        ("Mine(Base)", "Mine(Other)"),
        ("x + 4.0", "x + 5.0"),
        (
            "def less(a, b, by=1.0):\n    return a - by * b",
            "def less(b, a, by=1.0):\n    return b - by * a",
        ),
        ("by=1.0", "by=2.0"),
        ("= less, more, less", "= less, more, max"),
        ("scaling(3.0)", "scaling(4.0)"),
        ("= 0.5,", "= 0.6,"),
        ("[1.0, 2.0]", "[1.0, 2.5]"),
        ("(1.0, 3.0)", "(1.0, 4)"),
        ("SCALE = 2.0", "SCALE = 2.5"),
        ("1 + abs(x)", "2 + abs(x)"),
        ("soft as squash", "hard as squash"),
        ("tanh as shape", "sin as shape"),
        ("per_neuron(0.25)", "per_neuron(0.25, lasting=True)"),
    ],
)
def test_each_kind_of_edit_gives_a_new_program_and_new_runs(defined, old, new):
    before, after = keys(defined()), keys(defined(old, new))
    assert before[0] != after[0] and before[1] != after[1]
    assert keys(defined()) == before


@pytest.mark.parametrize(
    ("old", "new"), [("class Base", "# A comment.\n\nclass Base"), ("x * 4.0", "x * 5.0")]
)
def test_an_edit_that_the_part_does_not_reach_changes_nothing(defined, old, new):
    assert keys(defined()) == keys(defined(old, new))


def test_a_number_of_the_class_gives_new_runs_and_needs_no_new_kernel(defined):
    rule = defined("TABLE[1] + PAIR[1]", "self.tau\n    tau = 1.0")
    before, rule.tau = (program(rule).machine.key, keys(rule)), 2.0
    assert program(rule).machine.key == before[0]
    assert all(new != old for new, old in zip(keys(rule), before[1], strict=True))


def test_a_method_that_is_put_into_a_built_in_part_counts(monkeypatch):
    from snn_rl.parts import MSTDPET

    before = program(MSTDPET).machine.key
    monkeypatch.setattr(MSTDPET, "on_pre", lambda self, synapse, pre, post: None)
    assert program(MSTDPET).machine.key != before


@pytest.mark.slow
def test_the_keys_are_the_same_in_every_process(tmp_path):
    (tmp_path / "helpers.py").write_text(HELPERS)
    script = f"{NOTEBOOK}\nfrom {__name__} import keys, program\n"
    script += "print(keys(Mine), program(Mine).machine.key)"
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=tmp_path,
            env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        for seed in "12"
    )
    assert first == second


@pytest.mark.slow
def test_a_helper_that_the_user_has_compiled_follows_its_global(defined):
    def tags(gain):
        sys.modules["__main__"].GAIN = gain
        agent = make_agent("rstdp-stream:hidden=0", "xor", 0, rule=rule)
        agent.record("traces")
        return next(iter(agent.learn(1).recorder)).traces["output"]

    rule = defined("scaled(level) + fast(level) + TABLE[1] + PAIR[1]", "fast(pre.spike)")
    sys.modules["__main__"].fast(np.float32(1))
    assert tags(0.5).any() and np.array_equal(tags(1.0), 2 * tags(0.5))
