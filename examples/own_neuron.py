"""Give `rstdp-stream` your own neuron: one whose threshold rises with each spike, and recovers.

Run this file, or name the class from this folder:

    snn-rl compare --envs CartPole-v1 --agents rstdp-stream:neuron=own_neuron:Adaptive random
"""

import math

import snn_rl
from snn_rl.parts import Neuron, per_neuron, setting


class Adaptive(Neuron):
    rise: float = setting(0.02, "thresholds that a spike adds to the threshold", 0, 1)
    tau: float = setting(20.0, "ms in which the threshold recovers", 0.1)

    adaptation = per_neuron()

    def on_tick(self, neuron, layer):
        """The potential has leaked already, and holds this tick's input."""
        neuron.adaptation *= math.exp(-1 / self.tau)
        if neuron.potential >= layer.threshold * (0.5 + neuron.adaptation):
            neuron.spike = 1
            neuron.potential -= layer.threshold
            neuron.adaptation += self.rise


if __name__ == "__main__":
    print(snn_rl.check_part(Adaptive))

    agent = snn_rl.make_agent("rstdp-stream", "CartPole-v1", seed=0, neuron=Adaptive(rise=0.05))
    recorder = agent.record("adaptation", every=1000, layers="hidden")
    agent.learn(10_000)
    for window in recorder:
        mean = window.variables["adaptation"]["hidden"].mean()
        print(f"step {window.step}: the threshold is {mean:.3f} above its rest")
    print("Return:", snn_rl.evaluate(agent))
