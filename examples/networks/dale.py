"""Excitatory and inhibitory neurons that keep to Dale's law, and land the lunar lander.

    snn-rl compare dale.toml

A population's `sign` holds for all the synapses that it sends, however they learn. The input cells
have none.
"""

from snn_rl.parts import Attentional


def network(net, share=5.0):
    excitatory = net.population(32, sign=+1, name="excitatory")
    inhibitory = net.population(8, sign=-1, name="inhibitory")
    rule = Attentional()
    for hidden in (excitatory, inhibitory):
        net.connect(net.inputs, hidden, rule=rule, share=share)
        net.connect(hidden, net.outputs, rule=rule)
    net.connect(inhibitory, excitatory, rule=rule, share=share)


def control(net):
    """The hidden synapses are frozen, and only those into the outputs learn."""
    network(net, share=0.0)
