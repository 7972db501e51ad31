"""Saved agents of `stream-ac`, in formats 1 to 3. A layer was one matrix, with a row of biases.

Formats 1 and 2 have the optimiser of 2024, whose step sizes mean nothing to today's, and no
convolution. They keep their networks and statistics, and go on learning at today's usual rates.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

Rows = dict[str, np.ndarray]
"""For each source of a layer, its rows in that layer's matrix."""


def upgrade(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Change one learner's description and arrays in place."""
    params = description["params"]
    if "return_moments" not in arrays or not {"kappa_policy", "filters"} & params.keys():
        return
    hidden = [f"hidden_{k + 1}" for k in range(np.count_nonzero(params["hidden"]))]
    if "kappa_policy" in params:
        _from_2024(params, arrays, hidden)
        sources: Rows = {}
    else:
        sources = _first_sources(description["observation_space"], params["filters"])
    filters = [name.replace(" ", "_") for name in sources if name != "input"]
    for side in ("actor", "critic"):
        peaks = arrays.pop(f"{side}_peaks", None)
        for layer in (*filters, *hidden, "output"):
            weights, name = arrays.pop(f"{side}_{layer}"), layer.replace("_", " ")
            peak = np.zeros_like(weights)
            if peaks is not None:
                peak, peaks = peaks[: weights.size].reshape(weights.shape), peaks[weights.size :]
            rows: Any = {name: slice(-1)}
            if sources and layer == [*hidden, "output"][0]:
                rows = {f"{k} to {name}" if len(sources) > 1 else name: sources[k] for k in sources}
            for projection, picked in (rows | {f"bias to {name}": slice(-1, None)}).items():
                arrays[f"{side}.into {projection}.weight"] = weights[picked]
                arrays[f"{side}.into {projection}.rule.peak"] = peak[picked]
    sensors, returns = arrays.pop("moments"), arrays.pop("return_moments")
    for k, name in enumerate(("count", "mean", "squares")):
        arrays[f"sensors.gauge.{name}"] = sensors[:, k]
        arrays[f"actor.modulator.{name}"] = np.array(returns[k])
    arrays["actor.modulator.running_return"] = arrays.pop("running_return").reshape(())
    arrays["steps"] = np.array(float(description["num_timesteps"]))
    arrays["random"] = np.random.SeedSequence(description.get("seed") or 0).generate_state(2)


def _from_2024(params: dict[str, Any], arrays: dict[str, np.ndarray], hidden: list[str]) -> None:
    del params["kappa_policy"], params["kappa_value"]
    params |= {"filters": 0, "learning_rate": 1e-4 if params["learning_rate"] else 0.0}
    for name in (f"{side}_{layer}" for side in ("actor", "critic") for layer in hidden):
        arrays[name] = arrays[name][:, :-1]  # a constant unit, for the biases of the next layer
    arrays["running_return"] = np.zeros(1)
    unused = [f"averaged_{layer}" for layer in (*hidden, "output", "direct")]
    unused += ["actor_direct", "critic_direct", "pools", "signals", "mean_traces", "neuron_rates"]
    for name in unused:
        del arrays[name]


def _first_sources(space: dict[str, Any], filters: int) -> Rows:
    """In format 3 the one-hot inputs did not come first. Any filters' outputs followed them all."""
    is_number: list[bool] = []
    sizes = []
    for shape, is_plain, may_be_image in _leaves(space):
        sides = (shape[:2] if shape[2] <= shape[0] else shape[1:]) if may_be_image else [0]
        if filters and min(sides) >= 5:
            sizes.append(filters * math.prod(math.ceil(n / math.ceil(n / 12)) - 2 for n in sides))
        else:
            is_number += [is_plain] * math.prod(shape)
    sources = {"input": np.argsort(is_number, kind="stable")} if is_number else {}
    for k, size in enumerate(sizes):
        sources[f"filters {k + 1}"] = len(is_number) + sum(sizes[:k]) + np.arange(size)
    return sources


def _leaves(space: dict[str, Any]) -> Iterator[tuple[tuple[int, ...], bool, bool]]:
    """The shape of each part's inputs, whether they are not one-hot, and whether it has 3 axes."""
    match kind := space["type"]:
        case "Tuple" | "Dict":
            for part in space["parts"]:
                yield from _leaves(part[1] if kind == "Dict" else part)
        case "Discrete" | "MultiDiscrete":
            yield (np.sum(space.get("nvec") or space["n"]),), False, False
        case "Events":
            yield tuple(space["shape"]), True, False
        case "MultiBinary" | "Box":
            shape = np.shape(space["low"]) if kind == "Box" else tuple(np.ravel(space["n"]))
            is_grey = len(shape) == 2 and np.dtype(space.get("dtype", "int8")).itemsize == 1
            yield (1,) * is_grey + shape, True, len(shape) + is_grey == 3
