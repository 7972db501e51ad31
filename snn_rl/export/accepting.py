"""Which agents can be exported: those whose whole policy is a circuit of the engine."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from snn_rl._files import PathLike
from snn_rl.agents import Agent, Team, load_agent
from snn_rl.agents.spiking.integer_stream import IntegerStream
from snn_rl.agents.spiking.liquid import Liquid
from snn_rl.agents.spiking.rstdp import RSTDP
from snn_rl.agents.spiking.rstdp_stream import RSTDPStream

_KINDS = RSTDPStream, RSTDP, Liquid, IntegerStream


def opened(agent: Agent | PathLike) -> Agent:
    if isinstance(agent, str | os.PathLike):
        return load_agent(agent)
    if not isinstance(agent, Agent):
        raise ValueError(f"expected an agent or the path of a saved one, not {agent!r}")
    return agent


def accepted(agent: Agent, purpose: str, teams: bool = False, integers: bool = False) -> Any:
    """The agent, if it can be exported. `purpose` follows "cannot", as in "export {} to C"."""
    for member in agent.team_members() if teams else [agent]:
        for refused, remedy in _obstacles(member, integers):
            raise ValueError(f"cannot {purpose.format(refused)}; {remedy}")
    return agent


def _obstacles(agent: Any, integers: bool) -> Iterator[tuple[str, str]]:
    """What is refused, and what to do."""
    if isinstance(agent, Team):
        yield "a Team", "take each of agent.team_members()"
    elif type(agent) not in _KINDS:  # a subclass may compute anything
        yield f"a {type(agent).__name__}", "that needs rstdp-stream, rstdp or liquid"
    elif isinstance(agent, IntegerStream):
        if not integers:
            yield "an integer agent", "give the float agent that it came from"
    elif not all(np.isfinite(each).all() for each in agent.network.arrays().values()):
        yield "weights that have overflowed", "train again with a lower learning_rate"
