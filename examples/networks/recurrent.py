"""Recurrent adaptive neurons that learn by e-prop, and remember a sign along a corridor.

    snn-rl compare recurrent.toml

A neuron that fires at the sign raises its threshold, and is still harder to excite at the junction.
"""

from dataclasses import replace

from snn_rl.parts import LIF, Adaptive, Attentional, EProp

# The critic has no memory, so all places in the corridor have one value. With a long horizon,
# going back would then seem as good as going on.
HORIZON = {"gamma": 0.8, "trace_decay": 0.5}


def network(net, remembers=True, share=0.5):
    net.modulator = replace(net.modulator, cooling=0.5, **HORIZON)  # it soon explores less
    for side in (net, net.critic):
        side.pace = replace(side.pace, **HORIZON)

    model = Adaptive(rise=1.0) if remembers else LIF()
    hidden = net.population(64, model, gated=False)
    rule = EProp(eligibility_ms=0)
    net.connect(net.inputs, hidden, rule=rule, share=share)
    if remembers:
        net.connect(hidden, hidden, delay=1, gain=0.3, rule=rule, share=share, name="loop")
    net.connect(hidden, net.outputs, rule=Attentional())
    net.connect(net.inputs, net.outputs, rule=Attentional(), share=2)


def control(net):
    """The same neurons, without loop or adaptation."""
    network(net, remembers=False)
