"""A neuron for each action. They compete by lateral inhibition, and learn by pair STDP.

    snn-rl compare winner_take_all.toml

There is no critic, and no feedback says which action was taken. The winner silences its rivals,
so only its own synapses are eligible when the reward comes.
"""

import numpy as np

from snn_rl.parts import AttenuatedReward, Escape, Pace, PairSTDP, Rate, Votes


def network(net, inhibition=2.0):
    net.ticks = 20
    net.modulator = AttenuatedReward(gamma=0.9, tau_expectation=20)
    net.pace = Pace(learning_rate=0.05)

    inputs = net.encode(Rate(peak=0.5), rests=True)
    head = Votes(response="largest", attention="none")
    actions = net.respond(head, Escape(width=0.1), tau=10, rests=True)

    net.connect(inputs, actions, weight=0.15, bounds=(0, 0.6), rule=PairSTDP())
    rivals = ~np.eye(actions.size, dtype=bool)
    net.connect(actions, actions, rivals, weight=-inhibition, delay=1, name="inhibition")


def control(net):
    """No inhibition, so every neuron that fired shares the credit."""
    network(net, inhibition=0.0)
