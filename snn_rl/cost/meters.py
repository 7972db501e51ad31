"""Which meter fits which learner."""

from snn_rl.agents import Agent
from snn_rl.agents.baselines.sb3.rival import Rival
from snn_rl.cost.gradients import BaselineMeter, GatedMemoryMeter
from snn_rl.cost.tally import Meter


def meter_for(learner: Agent) -> Meter | None:
    """None for a learner without a network, or with one that the user simulates."""
    if isinstance(learner, Rival):
        return BaselineMeter(learner)
    if not learner.recordable():
        return None
    # These load numba, which a table's worker does without.
    from snn_rl.agents import SpikingLSTM
    from snn_rl.agents.spiking.engine_agent import EngineAgent
    from snn_rl.cost.circuits import CircuitMeter

    if isinstance(learner, EngineAgent):
        return CircuitMeter(learner)
    return GatedMemoryMeter(learner) if isinstance(learner, SpikingLSTM) else None
