"""Saved integer agents, in formats 1 to 3. They have weights and constants, and no program.

With [x]ₛ = floor(x / 2ˢ + 1/2), leaked(x) = [leak·x]₁₅, and sat() clipping to 16 bits, a tick is:

    input cell   n = [x - leaked(r)]ₑ                        r ← leaked(r) + n·2ᵉ
    hidden       v ← sat(leaked(v) + [g·Σ w·f]ₛ)             if 2v ≥ θ:  f = 1,  v ← v - θ
    output       u ← sat(leaked(u) + [g·Σ w·f]ₛ + the same of the direct pathway)
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from snn_rl.spiking.compiler.code import Array, Program, Variable, cast, known, loop, when, where
from snn_rl.spiking.compiler.functions import clip, maximum
from snn_rl.spiking.integer import FAN_OUT, SPIKES, to_arrays, truncated

_PLACE_BITS, _LEAK_BITS, _MOST = 12, 15, 2**15 - 1
_KINDS = {"float32": "single", "float64": "double"}


def upgrade(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    old = {name: arrays.pop(name) for name in [*arrays] if not name.startswith("__")}
    with (program := Program(lanes=1)).function("step"):
        _Writer(program, SimpleNamespace(**description["params"]), old).step(description)
    arrays |= to_arrays(program)
    description["params"] = {"bits": description["params"]["bits"]}


def _rounded(x: Any, bits: int) -> Any:
    return (x + (1 << bits >> 1)) >> bits


class _Writer:
    def __init__(self, program: Program, params: Any, old: dict[str, np.ndarray]) -> None:
        self.program, self.params, self.old = program, params, old

    def array(self, name: str, size: int, lifetime: str = "activity", kind: Any = "int") -> Array:
        return self.program.array(name, (size,), lifetime, 0, kind)

    def table(self, name: str, values: Any, lifetime: str = "fixed") -> Array:
        kind: Any = _KINDS.get((values := np.ravel(values)).dtype.name, "int")
        return self.program.array(name, values.shape, lifetime, values, kind)

    def step(self, description: dict[str, Any]) -> None:
        params, old, depth = self.params, self.old, len(self.params.thresholds)
        hidden = [f"hidden_{k + 1}" for k in range(depth)]
        sizes = [len(old[f"weights_{name}"]) for name in (*hidden, "output")]
        outputs, levels = len(old["gains_output"]), self.array("levels", sizes[0])
        shown = ["input", *(f"hidden {k + 1}" if depth > 1 else "hidden" for k in range(depth))]
        counts = [self.array(SPIKES + a, b, "given") for a, b in zip(shown, sizes, strict=True)]
        for k, (name, onward) in enumerate(zip(shown, [*sizes[1:], outputs], strict=True)):
            self.table(FAN_OUT + name, [onward + outputs * (k == 0 < depth)] * sizes[k], "given")
            for i in loop(sizes[k]):
                counts[k][i] = 0
        self.sense(levels)
        traces, sent = self.array("traces", sizes[0]), [self.array("events", sizes[0])]
        u, running = self.array("outputs", outputs), self.array("running", 1)
        for _ in loop(where(running[0] != 0, known(params.ticks), params.first_ticks)):
            for j in loop(sizes[0]):
                trace = self.leaked(traces[j])
                sent[0][j] = events = _rounded(levels[j] - trace, params.event_bits)
                traces[j] = trace + events * 2**params.event_bits
                counts[0][j] += events != 0
            for k, (name, threshold) in enumerate(zip(hidden, params.thresholds, strict=True)):
                v, current = self.array(name, sizes[k + 1]), self.current(k, name, sent[-1])
                sent.append(self.array(f"{name} fired", v.length))
                for i in loop(v.length):
                    potential = clip(self.leaked(v[i]) + current(i), -_MOST - 1, _MOST)
                    sent[-1][i] = 2 * potential >= threshold
                    v[i] = potential - threshold * sent[-1][i]
                    counts[k + 1][i] += sent[-1][i]
            currents = [self.current(depth, "output", sent[-1])]
            currents += [self.current(depth + 1, "direct", sent[0])] if depth else []
            for i in loop(outputs):
                u[i] = clip(
                    sum(each(i) for each in currents) + self.leaked(u[i]), -_MOST - 1, _MOST
                )
        running[0] = 1
        for j in loop(sizes[0]):
            with when(
                (levels[j] == 0) & (traces[j] <= params.quiet) & (traces[j] >= -params.quiet)
            ):
                traces[j] = 0
        self.act(u, description["action_space"])

    def leaked(self, x: Any) -> Any:
        return _rounded(x * self.params.leak, _LEAK_BITS)

    def current(self, number: int, name: str, sent: Array) -> Any:
        weights, gains = (self.table(x, self.old[x]) for x in (f"weights_{name}", f"gains_{name}"))
        if weights.length != sent.length * gains.length:
            raise ValueError(name)
        sums = self.array(f"sums of {name}", gains.length)
        for i in loop(gains.length):
            sums[i] = 0
        for j in loop(sent.length):
            with when(sent[j] != 0):
                for i in loop(gains.length):
                    sums[i] += sent[j] * weights[j * gains.length + i]
        return lambda i: _rounded(gains[i] * sums[i], self.params.shifts[number])

    def sense(self, levels: Array) -> None:
        params, sensors, first = self.params, self.old["sensors"], 0
        wholes, reals, bits = (self.old[name] for name in ("wholes", "reals", "bits"))
        kind: Any = _KINDS[sensors.dtype.name]
        is_large = (abs(wholes[:, 1:].astype(float)).sum(axis=1) > 2**24).any()
        numbers = len(wholes) + len(reals) + len(bits)
        row = self.array("observation", numbers, "given", "double" if is_large else kind)
        for place, lowest, count in wholes.tolist():
            value = row[place] - float(lowest)
            for k in loop(count):
                levels[first + k] = where((value >= k) & (value < k + 1), known(params.full), 0)
            first += count
        middle, cells = (params.tuned_cells - 1) << (_PLACE_BITS - 1), 2 + params.tuned_cells
        for i in loop(len(reals)) if len(reals) else ():
            mean, to_level, to_place = (self.table(f"sensors {k}", sensors[k])[i] for k in range(3))
            distance = cast(row[self.table("reals", reals)[i]], kind) - mean
            on, cell = truncated(distance * to_level, params.full), first + i * cells
            levels[cell], levels[cell + 1] = maximum(on, 0), maximum(-on, 0)
            place = truncated(distance * to_place, middle) + middle
            for k in loop(params.tuned_cells):
                away = place - k * 2**_PLACE_BITS
                nearness = maximum(2**_PLACE_BITS - maximum(away, -away), 0)
                levels[cell + 2 + k] = (params.peak * nearness) >> _PLACE_BITS
        if len(bits):
            first += len(reals) * cells
            for i in loop(len(bits)):
                levels[first + i] = where(
                    row[self.table("bits", bits)[i]] > 0, known(params.full), 0
                )
            levels[first + len(bits)] = params.full

    def act(self, u: Array, space: dict[str, Any]) -> None:
        mask = self.array("mask", 1 if space["type"] == "Box" else u.length, "given")
        if space["type"] == "Box":
            shift, scale = (self.table(f"map {k}", self.old["action_map"][k]) for k in range(2))
            for i in loop(u.length):
                self.array("action", u.length, "given", scale.kind)[i] = (u[i] + shift[i]) * scale[
                    i
                ]
            return
        parts = np.ravel(space.get("nvec") or space["n"])
        starts = self.table("part starts", np.cumsum([0, *parts]))
        for part in loop(len(parts)):
            highest = Variable(1 - 2**31, "int")
            for i in loop(starts[part + 1], starts[part]):
                with when((liking := u[i] - where(mask[i] != 0, 0, known(2**16))) > highest.value):
                    highest.value = liking
                    self.array("action", len(parts), "given")[part] = i - starts[part]
