"""What a learning rule is. For each decision the engine calls:

    for each tick      on_tick           each neuron, at both ends of the projection
                       on_pre            each synapse at which a spike arrives
                       on_post           each synapse whose postsynaptic neuron fired
                       on_synapse_tick   each synapse
                       on_signal         each synapse, if the modulator sends a signal in this tick
    then               on_decision       each synapse
                       Z ← kept·Z + tag
    at the reward      on_neuron_reward  each neuron
                       on_reward         each synapse;  w ← w + change

A rule adds to `synapse.tag` what should make the synapse eligible. The engine keeps the
eligibility Z, and by default changes the weight by `reward.step`·Z.

The ticks are shown to a rule once the decision is made, so it can read the feedback in them. A rule
that sets `synapse.weight` or `synapse.delay` in a tick runs along with the neurons instead.

`on_signal` also runs in a decision's last tick, and at least once in 64. So a rule can leave a
decay until then, as `synapse.network.waited` counts the ticks since it last ran.
"""

from typing import Any, ClassVar

from snn_rl._settings import setting
from snn_rl.spiking.parts.part import Part

AT_SYNAPSE = ("synapse", "pre", "post")
IN_A_TICK = ("on_tick", "on_pre", "on_post", "on_synapse_tick", "on_signal")


class Rule(Part):
    """A learning rule for the synapses of a projection.

    Write any of `on_tick(self, neuron, layer)`, `on_pre(self, synapse, pre, post)`, and with the
    same parameters `on_post`, `on_synapse_tick` and `on_decision`. They add to `synapse.tag`.
    """

    ROLE: ClassVar = "rule"
    CALLS: ClassVar = {
        "on_tick": ("neuron", "layer"),
        **dict.fromkeys((*IN_A_TICK[1:], "on_decision"), AT_SYNAPSE),
        "on_neuron_reward": ("neuron", "layer", "reward"),
        "on_reward": (*AT_SYNAPSE, "reward"),
    }
    SCOPES: ClassVar = ("neuron", "synapse", "layer", "projection")
    TAKEN: ClassVar = (*Part.TAKEN, "weight", "eligibility", "tag", "change", "centred_trace")
    SKIPS_SILENT: ClassVar[bool] = False
    """A promise that nothing happens at a synapse with no presynaptic trace and no eligibility."""
    CENTRED: ClassVar[bool] = False
    """Whether its tags take the mean off the presynaptic activity, as `pre.centred_trace` does.

    `rstdp-stream` then moves the bias so that the mean input stays, which would derail other rules.
    """
    BACKWARDS: ClassVar[bool] = False
    """Whether the ticks are shown last to first, so that a spike can pair with all later ones."""

    eligibility_ms: float = setting(
        0.0, "time constant of the eligibility; 0 leaves it to the agent's trace_decay", 0
    )

    def on_reward(self, synapse: Any, pre: Any, post: Any, reward: Any) -> None:
        """Set `synapse.change`, once the decision's reward has come."""
        synapse.change = reward.step * synapse.eligibility

    @property
    def is_centred(self) -> bool:
        return self.CENTRED or self.mentions("centred_trace")

    @property
    def is_online(self) -> bool:
        changes = self.sets("weight", *IN_A_TICK) or self.sets("delay", *IN_A_TICK)
        return changes or self.defines("on_signal")

    @property
    def is_replayed(self) -> bool:
        return self.defines(*IN_A_TICK) and not self.is_online

    @property
    def learns_at_reward(self) -> bool:
        return self.sets("tag") or type(self).on_reward is not Rule.on_reward
