"""Coincidence detectors with equal, fixed weights, which learn their delays.

    snn-rl compare delays.toml

A detector fires only if two events reach it in the same ms. It comes to vote for "channel 0 was
first" by delaying that channel for as long as the other one lags.
"""

from snn_rl.parts import LIF, AttenuatedReward, DelayShift, Pace, Votes


def network(net, share=1.0):
    net.modulator = AttenuatedReward(tau_expectation=100)
    net.pace = Pace(learning_rate=0.1)

    # Other channels also coincide by chance, which evens out over many detectors.
    detectors = net.respond(Votes(temperature=40), LIF(), each=128, tau=0.5)
    rule = DelayShift(tau=3)
    net.connect(net.inputs, detectors, weight=0.3, delay=(0, 8), rule=rule, share=share)


def control(net):
    """The delays stay as they were drawn."""
    network(net, share=0.0)
