"""Which meter fits which learner."""

from snn_rl.agents import Agent
from snn_rl.agents.baselines.sb3.rival import Rival
from snn_rl.cost.gradients import BaselineMeter, GatedMemoryMeter
from snn_rl.cost.tally import Meter


def meter_for(learner: Agent) -> Meter | None:
    """None for a learner without a network, or with one of the user's own."""
    if isinstance(learner, Rival):
        return BaselineMeter(learner)
    if not learner.recordable():
        return None
    # These load numba, which a table's worker does without.
    from snn_rl.agents.spiking.engine_agent import EngineAgent
    from snn_rl.cost.circuits import CircuitMeter

    if isinstance(learner, EngineAgent):
        return CircuitMeter(learner)
    from snn_rl.agents import RSTDP, Liquid, SpikingLSTM
    from snn_rl.cost.local_rules import FeedforwardMeter, LiquidMeter

    meters = {
        Liquid: LiquidMeter,
        RSTDP: FeedforwardMeter,
        SpikingLSTM: GatedMemoryMeter,
    }
    fitting = (meter(learner) for kind, meter in meters.items() if isinstance(learner, kind))
    return next(fitting, None)
