"""Give `rstdp` your own plasticity rule: here one that ignores spike timing.

Run this file, or name the class from this folder:

    snn-rl compare --envs bot-walk --agents rstdp:rule=own_rule:Hebbian rstdp
"""

import snn_rl
from snn_rl.parts import Rule


class Hebbian(Rule):
    """Attention × presynaptic count × postsynaptic count. The reward signal then scales it."""

    SKIPS_SILENT = True  # no tag comes without presynaptic spikes, so idle inputs cost nothing

    def on_decision(self, synapse, pre, post):
        synapse.tag += 0.005 * post.feedback * pre.count * post.count


if __name__ == "__main__":
    agents = ["rstdp:rule=__main__:Hebbian", "rstdp", "random"]
    snn_rl.compare(["bot-walk"], agents, seeds=2, steps=2_000, out="runs/own-rule")
