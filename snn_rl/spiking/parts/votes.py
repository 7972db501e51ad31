"""A head on the spike counts n of a group of outputs for each action (Thulasiraman 2015).

An action has the chance π = softmax(n / temperature). Its outputs get the attentional feedback

    competitive   Θ = [chosen] - π    (Chung & Kozma 2020)
    chosen        Θ = [chosen]
    weighted      Θ = n
    none          Θ = 1
"""

import math
from typing import Any, Literal

from snn_rl._settings import setting
from snn_rl.spiking.parts.heads import Head
from snn_rl.spiking.parts.part import per_network

Attention = Literal["competitive", "chosen", "weighted", "none"]


class Votes(Head):
    """Spikes vote for an action. Greedy play takes the most votes, and the first of equals."""

    response: Literal["roulette", "largest"] = setting("roulette", "how counts become an action")
    temperature: float = setting(3.0, "spikes of lead that make an action e times likelier", 1e-3)
    attention: Attention = setting("competitive", "the feedback Θ of the outputs")

    imposed = per_network(-1.0)
    """An action that is learned from again, and so takes the place of the draw."""

    def on_choice(self, options: Any, choice: Any) -> None:
        most, total = -1.0, 0.0
        for option in options:
            if option.allowed and option.count > most:
                most, choice.action = option.count, option.index
        for option in options:
            lead = (option.count - most) / self.temperature
            option.chance = math.exp(lead) if option.allowed else 0.0
            total += option.chance
        if not choice.greedy:
            self.draw(options, choice)
        for option in options:
            option.chance /= total
            option.spike = option.index == choice.action
            option.feedback = self.feedback(option)

    def draw(self, options: Any, choice: Any) -> None:
        seen = 0.0
        for option in options:
            odds = option.chance if self.response == "roulette" else 1.0 * (option.chance == 1)
            seen += odds
            choice.action = option.index if choice.noise * seen < odds else choice.action
        if choice.network.imposed >= 0:
            choice.action = choice.network.imposed

    def feedback(self, option: Any) -> Any:
        if self.attention == "competitive":
            return option.spike - option.chance
        if self.attention == "chosen":
            return option.spike
        return option.count if self.attention == "weighted" else 1.0
