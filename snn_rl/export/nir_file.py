"""Decide whether an agent can be exported, and write its graph."""

import os
from typing import TYPE_CHECKING, Literal

import numpy as np

import snn_rl
from snn_rl._files import PathLike, as_path, atomic_write, file_to_write
from snn_rl._names import require
from snn_rl._settings import checked
from snn_rl.agents import Agent, Team, load_agent
from snn_rl.agents.spiking.rstdp import RSTDP
from snn_rl.agents.spiking.rstdp_deep import RSTDPDeep
from snn_rl.export import deep, feedforward
from snn_rl.export.circuit import Circuit

if TYPE_CHECKING:
    import nir

FORMAT_VERSION = 1
SNNTORCH_DT = 1e-4
DeepNodes = Literal["LIF", "CubaLIF"]


def export_nir(
    agent: Agent | PathLike,
    path: PathLike,
    *,
    dt: float = SNNTORCH_DT,
    deep_nodes: DeepNodes = "LIF",
) -> None:
    """Write the graph of `to_nir` to a file, which `nir.read` opens."""
    target = file_to_write(path, "agent.nir")
    graph = to_nir(agent, dt=dt, deep_nodes=deep_nodes)
    if not isinstance(agent, Agent) and target.exists() and target.samefile(as_path(agent)):
        raise ValueError(f"{path} is the saved agent itself; name another file, such as agent.nir")
    with atomic_write(target) as file:
        require("nir", "nir", "export").write(file, graph)


def to_nir(
    agent: Agent | PathLike, *, dt: float = SNNTORCH_DT, deep_nodes: DeepNodes = "LIF"
) -> "nir.NIRGraph":
    """The greedy policy of `rstdp` or `rstdp-deep`, with its input code and readout as metadata.

    Args:
        agent: the agent, or the path of a saved one.
        dt: the seconds of the other simulator's step, which stands for 1 ms of the agent.
        deep_nodes: the kind of node for each layer of `rstdp-deep`. Both give the same spikes.
    """
    circuit = Circuit(checked("dt", dt, float, 1e-9, 1.0))
    deep_nodes = checked("deep_nodes", deep_nodes, DeepNodes)
    if isinstance(agent, str | os.PathLike):
        agent = load_agent(agent)
    if reason := _obstacle(agent):
        raise ValueError(f"cannot export {reason}")
    if isinstance(agent, RSTDPDeep):
        description = deep.build(agent, circuit, deep_nodes == "CubaLIF")
    else:
        assert isinstance(agent, RSTDP)
        description = feedforward.build(agent, circuit)
    source = f"{type(agent).__name__} of snn-rl {snn_rl.__version__}"
    return circuit.graph({"format": FORMAT_VERSION, "source": source, **description})


def _obstacle(agent: Agent) -> str | None:
    if isinstance(agent, Team):
        return "a Team, as a graph holds one network; export each of agent.team_members()"
    # A subclass may decide in another way.
    if type(agent) is not RSTDP and type(agent) is not RSTDPDeep:
        return f"a {type(agent).__name__}; export takes rstdp and rstdp-deep"
    if getattr(agent.params, "memory", False):
        return "memory=true: a graph starts each decision from rest, and has no memory neurons"
    if isinstance(agent, RSTDP) and agent.params.neuron != "lif":
        return f"neuron={agent.params.neuron}: NIR has no such neuron; train with neuron=lif"
    if isinstance(agent, RSTDP) and ":" in agent.params.encoder:
        return f"encoder={agent.params.encoder}: a NIR file cannot describe your own encoder's code"
    if not all(np.isfinite(array).all() for array in agent.network.arrays().values()):
        return "weights that have overflowed"
    return None
