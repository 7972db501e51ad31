"""From a reward to a change of the weights. A modulator makes the signal, and a pace the step.

reward ──► modulator ──► signal ──► pace ──► step ──► rule: change = step·eligibility
"""

from typing import Any, ClassVar

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import Part
from snn_rl.spiking.parts.rule import AT_SYNAPSE


class Modulator(Part):
    """Turns a step's reward into the signals that are broadcast. This one passes it on as it is.

    `on_reward(self, reward)` reads `reward.reward`, `terminated`, and the entries of the task's
    `info` that INFO names, as `reward.info.name`. It sets `reward.signal`. Each of its
    `per_network` variables is a further signal, which rules read as `reward.name`. The neurons of
    one population may sum such a variable in each tick, with `layer.network.name += ...`.

    With a critic it also reads `reward.value` and `next_value`, and sets `critic_signal`.
    `on_value` then sets `reward.expected` to the value in the task's units.

    A `per_state` variable is that of the state acted in, and `reward.next` has the next state's.

    For online rules, `on_tick` may set `network.signal` in each tick. Before it, `on_spikes` runs
    if outputs have fired. It reads each option's `spike` in this tick, its `count` so far and its
    `offer`, and sets its `feedback`, which then returns through the network.
    """

    ROLE: ClassVar = "modulator"
    CALLS: ClassVar = {
        "on_observation": ("cell", "layer"),
        "on_spikes": ("options", "network"),
        "on_tick": ("network",),
        "on_reward": ("reward",),
        "on_value": ("reward",),
    }
    SCOPES: ClassVar = ("neuron", "layer", "network", "state")
    NEEDS_CRITIC: ClassVar[bool] = False
    READS_AGAIN: ClassVar[bool] = False
    """Whether the critic runs again for `reward.value`, as its weights have changed meanwhile."""
    INFO: ClassVar[tuple[str, ...]] = ()

    def on_reward(self, reward: Any) -> None:
        reward.signal = reward.reward

    def on_value(self, reward: Any) -> None:
        reward.expected = reward.value


class Pace(Part):
    """Sizes the steps of a network's synapses. This one takes the signal times a fixed rate.

    A synapse's `reward.step` is `network.step · projection.rate · pre.plasticity`. A subclass may
    set all three. After a decision the engine calls `on_neuron`, `on_tag` before each tag joins its
    eligibility, `on_projection` and `on_decision`. At the reward it calls `on_reward`, `on_change`
    for each synapse, and now and then `on_upkeep`.
    """

    ROLE: ClassVar = "pace"
    CALLS: ClassVar = {
        **dict.fromkeys(("on_neuron", "on_upkeep"), ("neuron", "layer")),
        **dict.fromkeys(("on_tag", "on_change"), AT_SYNAPSE),
        "on_projection": ("projection", "pre", "post"),
        **dict.fromkeys(("on_decision", "on_reward"), ("network",)),
    }
    SCOPES: ClassVar = ("neuron", "synapse", "layer", "projection", "network")

    learning_rate: float = setting(0.01, "the step for a signal of 1; 0 freezes the network", 0)
    trace_decay: float = setting(0.0, "share of an eligibility that outlasts a decision", 0, 1)

    @property
    def kept(self) -> float:
        """The share of an eligibility that outlasts a decision."""
        return self.trace_decay

    def on_reward(self, network: Any) -> None:
        network.step = self.learning_rate * network.signal
