"""Saved agents of earlier formats.

Format 1 has no seed, task or masks. Format 2 has no recent steps, and format 3 no drawings. The
modules beside this one say how their agents differ.
"""

from typing import Any

import numpy as np

from snn_rl.migrations import engine_state, rivals, stream_ac, thesis_agents

REMOVED_AGENTS = {"RSTDPDeep": "snn_rl.migrations.deep_agents"}
"""The module that still plays the saved agents of each class."""


def upgrade_agent(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Bring a file's header and arrays to today's format, in place."""
    if header["version"] < 2:
        header |= {"seed": None, "task": None}
    if header["version"] < 4:
        thesis_agents.observe_levels(header, arrays)
        _upgrade_learners(header, arrays, header["version"])


def _upgrade_learners(
    description: dict[str, Any], arrays: dict[str, np.ndarray], version: int
) -> None:
    description.setdefault("episodes", 0)
    for number, member in enumerate(description.get("members", ())):
        prefix = f"{number}/"
        names = [name for name in arrays if name.startswith(prefix)]
        of_member = {name.removeprefix(prefix): arrays.pop(name) for name in names}
        _upgrade_learners(member, of_member, version)
        arrays |= {prefix + name: array for name, array in of_member.items()}
    if "members" not in description:
        stream_ac.upgrade(description, arrays)  # first, as its oldest arrays look like the engine's
        for module in (rivals, engine_state) if version < 3 else ():
            module.upgrade(description, arrays)
        thesis_agents.upgrade(description, arrays)
        if description["class"] == "IntegerStream":
            from snn_rl.migrations import integer_agents  # which needs the compiler

            integer_agents.upgrade(description, arrays)
        # The arrays tell the network, as the class may be a user's subclass.
        if {"reward_gauge.mean", "actor_output"} <= arrays.keys():
            from snn_rl.migrations import stream_agents  # which needs the whole engine

            stream_agents.upgrade(description, arrays)
