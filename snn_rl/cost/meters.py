"""Which meter fits which learner."""

from snn_rl.agents import Agent
from snn_rl.agents.baselines.sb3 import A2C, DQN, PPO
from snn_rl.cost.gradients import BaselineMeter, GatedMemoryMeter
from snn_rl.cost.tally import Meter


def meter_for(learner: Agent) -> Meter | None:
    """None for a learner without a network, or with one of the user's own."""
    if not learner.spiking:
        return BaselineMeter(learner) if isinstance(learner, PPO | A2C | DQN) else None
    # These load numba, which a table's worker does without.
    from snn_rl.agents import RSTDP, Liquid, RSTDPDeep, SpikingLSTM
    from snn_rl.cost.local_rules import DeepMeter, FeedforwardMeter, LiquidMeter

    meters = {
        Liquid: LiquidMeter,
        RSTDP: FeedforwardMeter,
        RSTDPDeep: DeepMeter,
        SpikingLSTM: GatedMemoryMeter,
    }
    fitting = (meter(learner) for kind, meter in meters.items() if isinstance(learner, kind))
    return next(fitting, None)
