"""Excitatory and inhibitory neurons that keep to Dale's law, and find two bits among 22.

    snn-rl compare dale.toml

A population's `sign` holds for all the synapses that it sends, however they learn. The input cells
have none.
"""

from snn_rl.parts import Attentional


def network(net, share=1.0):
    excitatory = net.population(32, sign=+1, name="excitatory")
    inhibitory = net.population(8, sign=-1, name="inhibitory")
    rule = Attentional()
    net.connect(net.inputs, excitatory, rule=rule, share=share)
    net.connect(excitatory, net.outputs, rule=rule)
    # With steps as large as those of the others, these few neurons would drown them.
    net.connect(net.inputs, inhibitory, rule=rule, share=share / 4)
    net.connect(inhibitory, excitatory, rule=rule, share=share / 10)
    net.connect(inhibitory, net.outputs, rule=rule, share=1 / 4)


def control(net):
    """The hidden synapses are frozen, and only those into the outputs learn."""
    network(net, share=0.0)
