"""The attenuated reward of Thulasiraman (2015), with an expectation E for each state s:

    δ = R + γ·E(s') - E(s)        E(s) ← E(s) + δ/τs        signal = clip(δ / reward scale)

The thesis has γ = 0. The subclasses send their signal within a decision, to an online rule.
"""

from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.modulators import Modulator
from snn_rl.spiking.parts.part import per_network, per_state
from snn_rl.spiking.parts.votes import Attention


class AttenuatedReward(Modulator):
    """The reward less what a table expects, so that learning fades once nothing surprises."""

    gamma: float = setting(0.0, "γ, the discount of the look-ahead", 0, 1)
    attenuation: bool = setting(True, "subtract the expected reward")
    tau_expectation: float = setting(4.0, "τs, the rewards over which the expectation adapts", 1)
    initial_expectation: float = setting(0.0, "E of an unseen state")
    reward_scale: float | None = setting(None, "none takes the mean size of rewards so far", 1e-12)
    signal_limit: float = setting(1.0, "the signal is clipped to ± this", 0)
    negative_weight: float = setting(1.0, "factor on a signal that is negative", 0)
    learning_rate_half_life: int | None = setting(None, "steps in which the signals halve", 1)

    expectation = per_state("initial_expectation")
    reward_sum, size_sum, rewards = (per_network(lasting=True) for _ in range(3))

    def on_reward(self, reward: Any) -> None:
        self.count_in(reward)
        self.on_value(reward)
        ahead = self.ahead(reward) if self.attenuation and not reward.terminated else 0.0
        reward.error = reward.reward + self.gamma * ahead - reward.expected
        if self.attenuation:
            self.adapt(reward)
        error, half_life = reward.error / self.scale(reward), self.learning_rate_half_life
        signal = min(max(error, -self.signal_limit), self.signal_limit)
        left = 0.5 ** ((reward.steps - 1) / half_life) if half_life else 1.0
        reward.signal = left * signal * (self.negative_weight if signal < 0 else 1.0)
        reward.critic_signal = left * error

    def on_value(self, reward: Any) -> None:
        reward.expected = reward.expectation if self.attenuation else 0.0

    def ahead(self, reward: Any) -> Any:
        return reward.next.expectation

    def adapt(self, reward: Any) -> None:
        reward.expectation += reward.error / self.tau_expectation

    def count_in(self, reward: Any) -> None:
        reward.reward_sum += reward.reward
        reward.size_sum += abs(reward.reward)
        reward.rewards += reward.reward != 0

    def scale(self, reward: Any) -> Any:
        if self.reward_scale:
            return self.reward_scale
        return reward.size_sum / reward.rewards if reward.rewards else 1.0


class LastingReward(AttenuatedReward):
    """The signal acts through the decisions that follow, as dopamine (Izhikevich 2007)."""

    lingering: float = setting(0.995, "share of the dopamine that outlasts a ms", 0, 1)
    is_held: bool = setting(False, "a signal replaces the dopamine, and does not add to it")

    dopamine = per_network()

    def on_tick(self, network: Any) -> None:
        network.signal = network.dopamine
        network.dopamine *= self.lingering

    def on_reward(self, reward: Any) -> None:
        AttenuatedReward.on_reward(self, reward)
        added = reward.dopamine + (1 - self.lingering) * reward.signal
        reward.dopamine = reward.signal if self.is_held else added


class RewardPerSpike(AttenuatedReward):
    """Each output spike earns at once what its action is offered, less the expectation."""

    attention: Attention = setting("chosen", "which outputs a spike's reward reaches")
    fading: float = setting(0.0, "share of E that a ms without a spike takes away", 0, 1)

    has_fired, earned = per_network(), per_network()

    def on_spikes(self, options: Any, network: Any) -> None:
        total = 0.0
        for option in options:
            option.feedback = 0.0
            for _ in range(option.spike):
                network.error = option.offer - (network.expectation if self.attenuation else 0.0)
                option.feedback += network.error / self.scale(network)
                if self.attenuation:
                    self.adapt(network)
            total += option.feedback
        # The feedback carries each action's own reward, unless all share their sum.
        network.has_fired = network.earned = 1.0
        if self.attention in ("weighted", "none"):
            network.earned = total
            for option in options:
                option.feedback = option.count if self.attention == "weighted" else 1.0

    def on_tick(self, network: Any) -> None:
        if self.fading and not network.has_fired:
            network.expectation *= 1 - self.fading
        network.signal, network.has_fired = network.has_fired * network.earned, 0.0

    def on_reward(self, reward: Any) -> None:
        self.count_in(reward)
        self.on_value(reward)
        reward.error = reward.reward - reward.expected
        reward.signal = reward.error / self.scale(reward)
