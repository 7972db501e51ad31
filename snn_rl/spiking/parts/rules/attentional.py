"""The rule of `rstdp-stream`, with the spike trace r of presynaptic j and the feedback Θ of i:

tag = (r_j - ⟨r_j⟩)·Θ_i
"""

from typing import Any

from snn_rl.spiking.parts.rule import Rule


class Attentional(Rule):
    """The presynaptic spike trace times the attentional feedback."""

    SKIPS_SILENT = True

    def on_decision(self, synapse: Any, pre: Any, post: Any) -> None:
        synapse.tag += pre.centred_trace * post.feedback
