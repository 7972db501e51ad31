"""The dilemma's input as the thesis has it: the last two moves, as two balanced pairs."""

from typing import Any

from snn_rl.spiking.encoders import Activity, BalancedPairs


class LastMoves(BalancedPairs):
    def __init__(self, space: Any) -> None:
        super().__init__([4])

    def encode(self, obs: Any) -> Activity:
        # The first round shows as mutual defection, so that it gives cooperation no start.
        return super().encode((obs - 1) % 4)
