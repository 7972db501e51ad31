"""A circuit with a bit of everything, for the tests of what records, draws and counts one."""

import numpy as np

from snn_rl.parts import LIF, Adaptive, Attentional, EProp, FirstSpike, Random


def cortex(net):
    net.respond(FirstSpike(), LIF(), each=5)
    pyramidal = net.population(60, Adaptive(), sign=+1, name="pyramidal")
    basket = net.population(20, LIF(), sign=-1, name="basket")
    ring = np.roll(np.eye(60), 7, axis=1)
    net.connect(net.inputs, pyramidal, rule=Attentional(), gain=3)
    net.connect(pyramidal, pyramidal, ring, weight=0.05, delay=(1, 3), rule=EProp(), name="loop")
    net.connect(pyramidal, basket, Random(0.2), gain=3)
    net.connect(basket, pyramidal, Random(0.5), delay=1)
    net.connect(pyramidal, net.outputs, rule=Attentional(), gain=3)
