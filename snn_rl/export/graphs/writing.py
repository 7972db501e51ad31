"""Write an agent as a NIR graph, in the form that another tool can read."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from snn_rl._files import FileKind, PathLike, atomic_write, file_to_write
from snn_rl._names import require
from snn_rl._settings import checked
from snn_rl.agents import Agent
from snn_rl.export.accepting import accepted, opened
from snn_rl.export.checking import check_export
from snn_rl.export.graphs.host import SIGNATURE
from snn_rl.export.graphs.nodes import Nodes
from snn_rl.export.graphs.translation import Translation

if TYPE_CHECKING:
    import nir

SNNTORCH_DT = 1e-4
Tool = Literal["nir", "snntorch", "norse", "sinabs", "rockpool"]
_WITH_OTHER_NEURONS = "sinabs", "rockpool"
_RESET = (
    "A neuron should fire once for each threshold that its potential has reached, up to "
    "`most_spikes` in a step. If it `subtracts`, each spike takes the threshold off. NIR has only "
    "one spike and the reset to 0. Nodes run in the `order`, and an edge against it takes one step."
)
_MOST_STEPS, _LEAST_DECISIONS = 2000, 20  # so that a check takes about a second


def _is_graph(path: Path) -> bool:
    try:
        with require("h5py", "nir", "export").File(path) as file:
            return SIGNATURE in str(file["node/metadata/source"][()])
    except (OSError, KeyError):
        return False


_GRAPH = FileKind("a NIR graph", _is_graph)


def export_nir(
    agent: Agent | PathLike,
    path: PathLike,
    *,
    dt: float | None = None,
    target: Tool = "nir",
) -> None:
    """Write the graph of `to_nir` to a file, which `nir.read` opens."""
    place = file_to_write(path, "agent.nir", _GRAPH)
    graph = to_nir(agent, dt=dt, target=target)
    with atomic_write(place, _GRAPH) as file:
        require("nir", "nir", "export").write(file, graph)
        # nir 1.0.4 fails on this entry, and later releases take 0 for it, as all of ours are.
        with require("h5py", "nir", "export").File(file, "r+") as written:
            for node in written["node/nodes"].values():
                node.pop("v_reset", None)


def to_nir(
    agent: Agent | PathLike,
    *,
    dt: float | None = None,
    target: Tool = "nir",
) -> "nir.NIRGraph":
    """The greedy policy of a spiking agent as a graph. Its metadata has what the host must do.

    Args:
        agent: the agent, or the path of a saved one.
        dt: the seconds of the other simulator's step. By default 1e-4.
        target: "sinabs" and "rockpool" write neurons as those tools read them. They and "norse"
            leave the direct pathway to the host. Each refuses what its tool would misread.
    """
    seconds = checked("dt", SNNTORCH_DT if dt is None else dt, float, 1e-9, 1.0)
    target = checked("target", target, Tool)
    nodes = Nodes(seconds, target if target in _WITH_OTHER_NEURONS else "nir")
    if target == "snntorch" and seconds != SNNTORCH_DT:
        raise ValueError(f"snntorch always steps by {SNNTORCH_DT:g} seconds; leave dt out")
    if target == "sinabs" and dt is not None:
        raise ValueError("sinabs counts steps and not seconds; leave dt out")
    purpose = f"export {{}} to {target.replace('nir', 'NIR')}"
    source = accepted(opened(agent), purpose)
    host = Translation(source, chain=target in ("norse", *_WITH_OTHER_NEURONS))
    host.build(nodes)
    if target != "nir" and any(hasattr(node, "delay") for node in nodes.nodes.values()):
        raise ValueError(f"{target} has no Delay nodes, which this network needs")
    if target in _WITH_OTHER_NEURONS and not (host.subtracts or not host.firing):
        raise ValueError(f"{target} subtracts at each spike, and these neurons go back to rest")
    if target in _WITH_OTHER_NEURONS and len(nodes.edges) >= len(nodes.nodes):
        raise ValueError(f"{target} runs only a chain of nodes, so use one hidden layer or decay=0")
    reset: dict[str, Any] = {
        "subtracts": host.subtracts,
        "most_spikes": host.ticks if host.by_decision else 1,
    }
    # The check runs NIR's own equations, so it gets the same weights in NIR's own form.
    plain = nodes if nodes.tool == "nir" else host.build(Nodes(seconds, "nir"))
    player = host.player(program := host.program(), plain.stepper(**reset))
    most = max(_MOST_STEPS // host.steps, _LEAST_DECISIONS)
    check_export(source, player, purpose, most_steps=most)
    reset["rule"] = _RESET
    return nodes.graph(host.description(program) | {"target": nodes.tool, "reset": reset})
