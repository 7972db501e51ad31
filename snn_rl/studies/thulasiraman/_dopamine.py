"""What the two studies on the recurrent network share."""

import dataclasses

from snn_rl.spiking.recurrent.network import RecurrentParams

STATED = (
    "800 excitatory and 200 inhibitory Izhikevich neurons, connection chance 0.1, weights of 0 to "
    "4 mV, A+ = 1, A- = -1.5, a random current of 0 to 30 in each ms, dopamine 1 to 3 s late"
)
CHOSEN = (
    "dw/dt = c·d counts time in ms; weights start at 1 mV and inhibitory ones stay at -1 mV; a "
    "spike takes 1 ms"
)
DENSE = RecurrentParams(noise_low=0, noise_high=30, tonic_dopamine=0, learning_rate=1.0)
"""Every neuron gets the random current at every step."""
SPARSE = dataclasses.replace(DENSE, noise_chance=1 / DENSE.neurons)
"""One neuron gets it at each step, on average."""
WRITTEN_DOSE = 0.05  # µM
PROGRAM = "a current of -6.5 to 6.5, 0.002 µM of dopamine without reward, dw/dt = 10·c·d a second"
"""Where the defaults of `RecurrentParams`, from Izhikevich's program, differ from the thesis."""
