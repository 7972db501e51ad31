"""Give a spiking agent your own encoder: here it sees each number through bell-shaped fields.

Run this file, or name the class from this folder:

    snn-rl compare --envs CartPole-v1 --agents rstdp:encoder=own_encoder:Fields rstdp
"""

import math

import snn_rl
from snn_rl.parts import Rate, setting


class Fields(Rate):
    """Random spikes from a row of cells, whose fields span ±2 standard deviations of a number."""

    fields: int = setting(9, "cells for each number", 2, 100)

    @property
    def cells_per_number(self):
        return self.fields

    def on_number(self, cell):
        place = (min(max(cell.standardised / 4, -0.5), 0.5) + 0.5) * (self.fields - 1)
        cell.level = math.exp(-((place - cell.index) ** 2))


if __name__ == "__main__":
    agents = ["rstdp:encoder=__main__:Fields", "rstdp-stream:encoder=__main__:Fields", "random"]
    snn_rl.compare(
        ["CartPole-v1"], agents, seeds=2, steps=8_000, episodes=3, out="runs/own-encoder"
    )
