"""Try a part in a small network, and see whether it climbs the reward."""

import dataclasses
from collections import defaultdict
from typing import Any

import numpy as np

from snn_rl.networks import stream
from snn_rl.networks.stream_settings import StreamSettings
from snn_rl.spiking.circuits.cells import Observed
from snn_rl.spiking.circuits.circuit import Circuit
from snn_rl.spiking.engine.network import Network
from snn_rl.spiking.engine.snapshots import snapshot
from snn_rl.spiking.parts.choosing import role_of
from snn_rl.spiking.parts.modulators import Modulator, Pace
from snn_rl.spiking.parts.rules.attentional import Attentional
from snn_rl.spiking.parts.trials import check_silence

_REALS, _ACTIONS, _CASES = 2, 3, 6
_SMALL = {"hidden": (12, 10)}
_LONG_EPISODE, _WARM_UP, _TRIALS, _PROBES = 1500, 300, 12_000, 1500
_PERTURBATION = 0.3  # of a layer's weights, against their root mean square
_LARGE_STEP = 1e6  # each is taken back, and no tag is too small to show


@dataclasses.dataclass(frozen=True)
class PartReport:
    """What `check_part` measured. Each dictionary has the actor's layers by name."""

    name: str
    cosines: dict[str, float]
    """Between the mean change of the weights and the policy gradient; 0 where nothing changed."""
    spikes: dict[str, float]
    """The share of ticks in which a neuron sent something."""

    def __str__(self) -> str:
        cosines = ", ".join(f"{name} {value:.2f}" for name, value in self.cosines.items())
        spikes = ", ".join(f"{name} {value:.2f}" for name, value in self.spikes.items())
        return (
            f"{self.name} compiles, repeats itself and stays finite.\n"
            f"Cosine of the mean update to the policy gradient: {cosines}.\n"
            f"Spikes for each neuron and tick: {spikes}."
        )


def check_part(part: Any, seed: int = 0, **options: Any) -> PartReport:
    """Raise `ValueError` if a rule, neuron or encoder is unsound, and else report on it.

    `part` is a class, an instance or a name, and `options` are settings of `rstdp-stream`. The
    policy gradient is that of the spiking network itself, in a task with one step. It is measured
    by perturbing the weights, and the feedback is set to the forward weights for the comparison.
    """
    role = role_of(part)
    settings = StreamSettings.from_options(_SMALL | {role: part} | options)
    name = getattr(settings, role)
    check_silence(settings.part(role), name)
    whole, bare = _circuit(settings, seed), _circuit(settings, seed)
    stream.network(whole.critic, Attentional())
    _try_long_episode(Network(whole), name)
    # The agent's pace would bend the update, by giving each synapse a step of its own.
    bare.modulator, bare.pace = Modulator(), Pace(learning_rate=_LARGE_STEP)
    trial = _Bandit(Network(bare))
    updates, spikes = trial.mean_updates()
    for layer, share in spikes.items():
        if not share:
            raise ValueError(f"with {name} the layer {layer!r} never fires")
    cosines = {key: _cosine(update, trial.gradient(key)) for key, update in updates.items()}
    return PartReport(name, cosines, spikes)


def _circuit(settings: StreamSettings, seed: int) -> Circuit:
    net = Circuit(Observed(reals=_REALS), [_ACTIONS], np.random.default_rng(seed), False, settings)
    stream.prepare(net)
    stream.network(net)
    return net


def _try_long_episode(network: Network, name: str) -> None:
    """In it, whatever can grow without bound has the time to."""
    rng = network.circuit.rng
    network.begin(((), rng.normal(size=_REALS)))
    for step in range(_LONG_EPISODE):
        network.learn(rng.normal(network.act(None).item()), False, ((), rng.normal(size=_REALS)))
        if fault := _fault(network):
            raise ValueError(f"with {name}, {fault} in step {step + 1}")


def _fault(network: Network) -> str | None:
    arrays = network.training
    if not (abs(arrays["level"] - 0.5) <= 0.5001).all():
        return "an input's level is not from 0 to 1"
    for name, values in arrays.of_lifetime("activity", "episode", "lasting").items():
        if not np.isfinite(values).all():
            return f"the variable {name.rpartition('.')[2]} is not finite"
    for layer in network.kernel.actor.neurons.values():
        if not (layer.model.GRADED or layer.population.is_readout):
            spikes = arrays[f"{layer.name}.spike"]
            if layer.population.is_input and (abs(spikes - spikes.round()) > 1e-3).any():
                return "an input's spike is no whole number, and GRADED is not set"
            if not layer.population.is_input and not np.isin(spikes, (0, 1)).all():
                return "a spike is neither 0 nor 1, and GRADED is not set"
    return None


class _Bandit:
    """A few observations, each with its own payoff for each action."""

    def __init__(self, network: Network) -> None:
        self.network, self.rng = network, network.circuit.rng
        self.cases = [((), each) for each in self.rng.normal(size=(_CASES, _REALS))]
        self.payoffs = self.rng.normal(size=(_CASES, _ACTIONS))
        self.payoffs -= self.payoffs.mean(axis=1, keepdims=True)

    def mean_updates(self) -> tuple[dict[str, np.ndarray], dict[str, float]]:
        """With the actor put back after each step. Also the shares of spikes."""
        network, spikes, arrays = self.network, defaultdict(list), self.network.arrays()
        weights = {
            key: network.weights(key)
            for key in map(network.circuit.name_of, network.circuit.projections)
        }
        outputs = weights["output"]  # they start at 0, where no hidden synapse has a gradient
        outputs[:] = self.rng.normal(0, len(outputs) ** -0.5, outputs.shape)
        for key, values in weights.items():
            arrays.get(f"actor.into {key}.feedback", values)[:] = values
        held = [
            (each, each.copy())
            for name, each in arrays.items()
            if name.endswith((".weight", ".feedback"))
        ]
        starts = {key: values.copy() for key, values in weights.items()}
        totals = {key: np.zeros(values.shape) for key, values in weights.items()}
        for step in range(_WARM_UP + _TRIALS):
            network.record(["spikes"] * (is_watched := step < 10 * _CASES), training=True)
            network.begin(case := self.cases[step % _CASES])
            network.learn(self.payoffs[step % _CASES, network.act(None).item()], True, case)
            if is_watched:
                for layer, sent in snapshot(network, network.training, ["spikes"]).spikes.items():
                    spikes[layer].append(np.mean(sent != 0))
            elif step >= _WARM_UP:
                for key, values in weights.items():
                    totals[key] += values - starts[key]
            for live, start in held:
                live[:] = start
        return totals, {layer: float(np.mean(shares)) for layer, shares in spikes.items()}

    def gradient(self, name: str) -> np.ndarray:
        """The slope of the expected reward over random perturbations, by least squares."""
        weights = self.network.weights(name)
        start = weights.copy()
        spread = _PERTURBATION * (np.sqrt(np.mean(start**2)) or _PERTURBATION)
        changes, gains = self.rng.normal(0, spread, (_PROBES, weights.size)), np.zeros(_PROBES)
        for k, change in enumerate(changes):
            for sign in (1, -1):
                weights[:] = start + sign * change.reshape(start.shape)
                gains[k] += sign * self._expected_reward(seed=k + 1)
        weights[:] = start
        return np.linalg.lstsq(changes, gains, rcond=None)[0]

    def _expected_reward(self, seed: int) -> float:
        total = 0.0
        for case, payoffs in zip(self.cases, self.payoffs, strict=True):
            self.network.decide(case, None, seed)
            total += self.network.playing["options.chance"] @ payoffs
        return total


def _cosine(update: np.ndarray, gradient: np.ndarray) -> float:
    lengths = np.linalg.norm(update) * np.linalg.norm(gradient)
    return float(update.ravel() @ gradient / lengths) if lengths else 0.0
