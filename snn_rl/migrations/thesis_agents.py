"""`rstdp` and `liquid` in formats 1 to 3, when they had a simulator of their own.

It kept one matrix for each layer, with a row for each terminal of each source, 0 where there was no
synapse, and the critic's neurons after the outputs. Rules and encoders of users were NumPy code.
"""

import itertools
import math
import re
from typing import Any

import numpy as np

_ADDED_SETTINGS = {"output_weight": None, "expectation_unit": "rewards"}
_OLD_ARRAY = re.compile(
    r"weights_\d+|m(in|ax)_weights|random|expectations|reward_totals"
    r"|reservoir_(input_weights|targets|decays)"
)
_LARGEST_AUTO_TABLE = 2**16
_LARGEST_DENSE_RESERVOIR = 4000  # a larger one has few enough synapses to be kept as a list


def upgrade(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Change one learner's description and arrays in place."""
    # The arrays tell the network, as the class may be a user's subclass.
    if not {"weights_1", "max_weights", "expectations"} <= arrays.keys():
        return
    params = description["params"] = _ADDED_SETTINGS | description["params"]
    params["rule"] = "stdp"  # a function for NumPy cannot be compiled
    if params["reward"] == "instantaneous":
        params["trace"] = "florian"
    old = {name: arrays.pop(name) for name in [*arrays] if _OLD_ARRAY.fullmatch(name)}
    pairs: dict[str, np.ndarray] = {}
    _layers(params, description["action_space"]["n"], old, arrays, pairs)
    if "reservoir_targets" in old:
        _reservoir(params, old, arrays, pairs)
    _expectations(description, old, arrays)
    totals = zip(("reward_sum", "size_sum", "rewards"), old["reward_totals"], strict=True)
    arrays |= {f"actor.modulator.{name}": np.array(total) for name, total in totals}
    arrays["steps"] = np.array(float(description["num_timesteps"]))
    arrays["random"] = old["random"].astype("<u8").view("<u4")
    description["drawing"] = {"arrays": {f"actor.into {k}.pairs": v for k, v in pairs.items()}}


def _layers(params: dict[str, Any], actions: int, old: Any, arrays: Any, pairs: Any) -> None:
    depth, each, terminals = (
        len(old["max_weights"]) - 1,
        params["neurons_per_action"],
        params["terminals"],
    )
    for index in range(1, depth + 1):
        weights = old[f"weights_{index}"]
        bounds = np.array([old["min_weights"][index], old["max_weights"][index]])
        targets = {f"hidden {index}" if depth > 2 else "hidden": weights}
        if index == depth:
            targets = dict(
                zip(("output", "critic"), np.hsplit(weights, [actions * each]), strict=True)
            )
        for (target, matrix), terminal in itertools.product(targets.items(), range(terminals)):
            name = f"{target} terminal {terminal + 1}" if terminal else target
            if matrix.size:
                arrays[f"actor.into {name}.weight"] = matrix[terminal::terminals]
                arrays[f"actor.into {name}.bounds"] = bounds
            if index > 1 and target != "critic":
                pairs[name] = np.array(np.nonzero(matrix[terminal::terminals]))
    if params["lateral_inhibition"] and actions > 1:
        action = np.arange(actions * each) // each
        rivals = action[:, None] != action
        arrays["actor.into inhibition.weight"] = -params["lateral_inhibition"] * rivals


def _reservoir(params: dict[str, Any], old: Any, arrays: Any, pairs: Any) -> None:
    """Its targets were drawn with replacement, and synapses between the same pair add up."""
    targets, size = old["reservoir_targets"], params["reservoir"]
    if not 0 <= targets.min(initial=0) <= targets.max(initial=0) < size:
        raise ValueError("the reservoir has synapses to neurons that do not exist")
    places, copies = np.unique(np.arange(size)[:, None] * size + targets, return_counts=True)
    pre, post = pairs["recurrent"] = np.array(np.divmod(places, size))
    weights = (
        copies * params["recurrent_gain"] * np.where(pre < 0.2 * size, -params["inhibition"], 1)
    )
    if size <= _LARGEST_DENSE_RESERVOIR:
        weights, listed = np.zeros((size, size)), weights
        weights[pre, post] = listed
    arrays["actor.into recurrent.weight"] = weights
    arrays["actor.into reservoir.weight"] = old["reservoir_input_weights"]
    arrays["actor.reservoir.neuron.kept"] = old["reservoir_decays"]


def _expectations(description: dict[str, Any], old: Any, arrays: Any) -> None:
    """States are now numbered by the labels that the network sees, which may be bits."""
    params, table = description["params"], old["expectations"]
    if not (table.size and params["attenuation"]):
        return
    if params["encoder"] == "levels":  # which do not tell the state
        arrays["unused.expectations"] = table
        params |= {"critic": "auto", "attenuation": False}
        return
    if params["encoder"] == "balanced-pair":
        counts = _value_counts(description["observation_space"])
        states, size = np.zeros(table.size, int), 1
        for count, values in zip(counts, np.indices(counts).reshape(len(counts), -1), strict=True):
            for bit in range(max((count - 1).bit_length(), 1)):
                states, size = 2 * states + (values >> bit & 1), 2 * size
        table, by_value = np.full(size, float(params["initial_expectation"])), table
        table[states] = by_value
    if table.size > _LARGEST_AUTO_TABLE:
        params["critic"] = "table"
    arrays["actor.modulator.expectation"] = table


def _value_counts(space: dict[str, Any]) -> list[int]:
    if "parts" in space:
        parts = (part[1] if space["type"] == "Dict" else part for part in space["parts"])
        return [count for part in parts for count in _value_counts(part)]
    if space["type"] == "MultiBinary":
        return [2] * math.prod(np.ravel(space["n"]))
    return np.ravel(space.get("nvec", space.get("n", []))).tolist()


def observe_levels(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """An agent with a user's encoder now observes the level of each of that encoder's channels."""
    members = header.get("members", ())
    for number, learner in enumerate(members or [header]):
        prefix, params = f"{number}/" * bool(members), learner["params"]
        if f"{prefix}max_weights" not in arrays or ":" not in params["encoder"]:
            continue
        rows = len(arrays[f"{prefix}weights_1"]) // (params["terminals"] * params["group_size"])
        channels = len(arrays.get(f"{prefix}reservoir_input_weights", range(rows)))
        levels = {"type": "Box", "low": [0] * channels, "high": [1] * channels, "dtype": "float32"}
        whole, seen = header["observation_space"], learner["observation_space"]
        if (
            members
            and whole.get("parts", [])[number : number + 1] == [seen]
            and len(whole["parts"]) == len(members)
        ):
            whole["parts"][number] = levels
        else:
            header["observation_space"] = levels
        learner["observation_space"], params["encoder"] = levels, "levels"
        for name in [*arrays]:  # these hold observations of the other kind
            if name.startswith((f"__masks__/{number}/", f"__recent__/{number}/")):
                del arrays[name]
