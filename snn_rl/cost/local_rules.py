"""Meters of the agents that learn from their spikes: `rstdp` and `liquid`."""

import numpy as np

from snn_rl.cost.tally import Meter, Sample, Tally, crossings, neurons, through, total
from snn_rl.spiking.recording.window import Window, layer_names

_POTENTIAL_BYTES = 4


class _LayeredMeter(Meter):
    learns_from_spikes = True

    def crossed(self) -> Tally:
        return Tally(acs=self.learner.work().synaptic_operations)

    def _depth(self) -> int:
        return sum(map(bool, self.learner.params.hidden))

    def _sources(self, window: Window) -> dict[str, str]:
        """The layer from which each pathway starts. One outside the chain starts at the inputs."""
        chain = layer_names(self._depth())[1:]
        first = next(iter(window.spikes))
        before = dict(zip(chain, [first, *chain[:-1]], strict=True))
        return {name: before.get(name, first) for name in window.weights}

    def _input_cells(self, sample: Sample) -> Tally:
        """Like any neuron, each counts in each tick, whether or not it sends."""
        return Tally(neuron_updates=sample.window.spikes["input"].size)


class FeedforwardMeter(_LayeredMeter):
    def __init__(self, learner: object) -> None:
        super().__init__(learner)
        self._voters = self.learner.params.neurons_per_action * int(self.learner.action_space.n)

    def _policy(self, layers: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A spiking critic has the last columns of the output layer."""
        return layers | {"output": layers["output"][:, : self._voters]}

    def _arrivals(self, spikes: np.ndarray) -> np.ndarray:
        """For each terminal of each neuron, the spikes that reach it before the window ends."""
        params = self.learner.params
        ends = len(spikes) - params.terminal_spacing * np.arange(params.terminals)
        return np.stack([spikes[: max(end, 0)].sum(axis=0) for end in ends], axis=1).ravel()

    def _inhibition(self, window: Window) -> Tally:
        params = self.learner.params
        rivals = (self._voters - params.neurons_per_action) * (params.lateral_inhibition > 0)
        return Tally(acs=int(window.counts.sum()) * rivals)

    def decision(self, sample: Sample) -> Tally:
        window = sample.window
        spikes, weights = self._policy(window.spikes), self._policy(window.weights)
        layers = [
            Tally(acs=crossings(self._arrivals(spikes[source]), weights[name]))
            + neurons(spikes[name])
            for name, source in self._sources(window).items()
        ]
        return self._input_cells(sample) + total(layers) + self._inhibition(window)

    def learning(self, sample: Sample) -> Tally:
        window, params = sample.window, self.learner.params
        rewards = 1
        if params.trace != "florian":  # dopamine acts in every step
            rewards = params.window
        elif params.reward == "instantaneous":
            rewards = int(window.spikes["output"].any(axis=1).sum())
        tally = Tally()
        for name, source in self._sources(window).items():
            if eligible := int(np.count_nonzero(window.traces[name])):
                pairings = crossings(self._arrivals(window.spikes[source]), window.weights[name])
                tally += Tally(acs=pairings, macs=2 * eligible * rewards)
        # An instantaneous reward needs each window twice, and learns from the second.
        return tally * (0.5 if params.reward == "instantaneous" else 1) + self._inhibition(window)

    def footprint(self, window: Window | None) -> int:
        assert window is not None
        layers = self._policy(window.weights).values()
        each = _POTENTIAL_BYTES * (2 if self.learner.params.neuron == "izhikevich" else 1)
        return super().footprint(window) + sum(w.nbytes + each * w.shape[1] for w in layers)


class LiquidMeter(FeedforwardMeter):
    def _input_cells(self, sample: Sample) -> Tally:
        """They send no spikes, but a current that is worked out once for the whole window."""
        channels, levels = self.learner._encoder.encode(sample.obs)
        weights = self.learner.reservoir.input_weights
        return through(levels, weights[channels]) + Tally(neuron_updates=len(weights))

    def decision(self, sample: Sample) -> Tally:
        spikes, reservoir = sample.window.spikes["reservoir"], self.learner.reservoir
        recurrent = spikes.sum(axis=0) @ (reservoir.weights != 0) * reservoir.params.fan_out
        return Tally(acs=int(recurrent)) + neurons(spikes) + super().decision(sample)

    def learning(self, sample: Sample) -> Tally:
        return self._input_cells(sample) + super().learning(sample)

    def footprint(self, window: Window | None) -> int:
        reservoir = self.learner.reservoir
        wiring = [*reservoir.arrays().values(), reservoir.weights]
        return super().footprint(window) + sum(array.nbytes for array in wiring)
