"""Our spiking agents in formats 1 and 2.

The engine saved its records as bare columns, in the orders below. Some settings came later than
the first files, which get the values that act as they did.
"""

from typing import Any

import numpy as np

_GAUGE = "mean variance count block clipped low high age wild narrowed"
_COLUMNS = {
    "pools": "input_power output_power threshold",
    "sensor_gauges": _GAUGE,
    "stage_gauges": _GAUGE,
    "reward_gauge": _GAUGE,
}
_STREAM_SIGNALS = (
    "steps observations recent_return value novelty surprise error_size feedback_power actor_gain "
    "mean_ending return_variance mean_novelty novelty_variance last_reward outcomes change "
    "mean_change boost"
)
_DEEP_SIGNALS = (
    "steps observations recent_return return_size largest_reward value novelty mean_novelty "
    "surprise error_size feedback_power actor_gain"
)
_ADDED_SETTINGS: dict[str, dict[str, Any]] = {
    "RSTDPDeep": {"memory": False, "persistence": True},
}


def upgrade(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Change one learner's description and arrays in place."""
    description["params"] = _ADDED_SETTINGS.get(description["class"], {}) | description["params"]
    # The arrays tell the network, as the class may be a user's subclass.
    if not {"signals", "pools", "actor_output"} <= arrays.keys():
        return
    signals = _STREAM_SIGNALS if "reward_gauge" in arrays else _DEEP_SIGNALS
    for name, columns in (_COLUMNS | {"signals": signals}).items():
        if name in arrays:
            bare, fields = arrays.pop(name), columns.split()
            table = bare.reshape(*bare.shape[:-1], bare.shape[-1] // len(fields), len(fields))
            arrays |= {f"{name}.{field}": table[..., k] for k, field in enumerate(fields)}
