"""`rstdp-stream`, the spiking agent whose activity runs on from one decision to the next."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl._names import import_object
from snn_rl.agents.boundary.accepting import EnvLike
from snn_rl.agents.boundary.leaves import image_layout, is_plain, leaf_spaces
from snn_rl.agents.interface import UnfitError
from snn_rl.agents.spiking.engine_agent import EngineAgent
from snn_rl.agents.spiking.translation import ActionDecoder, ObservationSplitter, RangeDecoder
from snn_rl.envs.events import Events
from snn_rl.networks import stream
from snn_rl.networks.stream_settings import StreamSettings
from snn_rl.parts import Attentional, Circuit, ReLU
from snn_rl.spiking.engine.cells import Observed
from snn_rl.spiking.engine.network import Network, Stimulus, draw

_NUMBERS_NAMED = 5
# The kinds of observed numbers, in the order of their input cells. Events count on by their tick.
_REAL, _BIT, _PIXEL, _FIRST_TICK = range(4)


class RSTDPStream(EngineAgent):
    """A spiking actor and a spiking critic that run on from one decision to the next.

        δ = R + γ · V(s') - V(s)        Z ← γλ · Z + spike trace · Θ        Δw = step · δ · Z

    Only spikes and small whole input events pass between layers. Θ is the attentional feedback,
    which comes back from the outputs through synapses that learn by the same rule. Each transition
    is learned once, as it happens. One set of defaults serves every task.
    """

    Params = StreamSettings
    params: StreamSettings
    network: Network
    step_effort = 8

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        if callable(function := options.get("network")):
            options["network"] = f"{function.__module__}:{function.__qualname__}"
        super().__init__(env, seed, **options)
        if self.params.network and not callable(function):
            function = import_object(self.params.network)
        actions = self.action_space
        self._split = ObservationSplitter(self.observation_space, is_plain)
        self._order, observed = self._sort_numbers(not isinstance(self.params.part("neuron"), ReLU))
        self._reorders = bool((np.diff(self._order) < 0).any())
        is_box = isinstance(actions, spaces.Box)
        self._decoder = RangeDecoder(actions) if is_box else ActionDecoder(actions)
        net = Circuit(observed, self._decoder.parts, self.rng, is_box, self.params)
        stream.prepare(net)
        draw(function or stream.network, net)
        if net.modulator.NEEDS_CRITIC and not net.critic.projections:
            stream.network(net.critic, Attentional())
        self.network = Network(net)
        self.spiking = not any(each.model.GRADED for each in net.layers())

    def _sort_numbers(self, has_ticks: bool) -> tuple[np.ndarray, Observed]:
        """The order in which the network takes an observation's numbers, and their counts."""
        kinds, places, event_ticks, images = [np.zeros(0, int)], [np.zeros(0, int)], set(), []
        space, all_are_events = self.observation_space, self.params.encoder == "events"
        wants_images = self.params.convolution != "none" or self.params.network is not None
        for leaf in filter(is_plain, leaf_spaces(space)):
            shape: Any = leaf.shape
            numbers = sum(map(len, places)) + np.arange(math.prod(shape))
            is_events = all_are_events or isinstance(leaf, Events)
            layout = None if is_events else image_layout(leaf)
            if has_ticks and is_events:
                event_ticks.add(ticks := shape[0] if len(shape) > 1 else 1)
                kinds.append(_FIRST_TICK + np.arange(ticks).repeat(len(numbers) // ticks))
            elif layout and (wants_images or not _which_are_bits(leaf).all()):
                image, channels_last = layout
                images.append(image)
                numbers = numbers.reshape(-1, image[0]).T.ravel() if channels_last else numbers
                kinds.append(np.full(len(numbers), _PIXEL))
            else:
                kinds.append(np.where(_which_are_bits(leaf), _BIT, _REAL))
            places.append(numbers)
        if len(event_ticks) > 1:
            raise UnfitError(f"all its events must span the same ticks, not {sorted(event_ticks)}")
        if all_are_events and has_ticks and not event_ticks:
            raise UnfitError(f"encoder=events needs an array of tick × channel, not {space}")
        kind, split = np.concatenate(kinds), self._split
        reals, bits, _, channels = np.bincount(kind, minlength=4)[:4].tolist()
        ticks = max(event_ticks, default=0)
        observed = Observed(split.wholes, split.values, reals, bits, tuple(images), channels, ticks)
        return np.concatenate(places)[np.argsort(kind, kind="stable")], observed

    def needs_history(self) -> bool:
        return self.params.memory

    def _stimulus(self, obs: Any) -> Stimulus:
        stimulus = self._split(obs)
        return (stimulus[0], stimulus[1][self._order]) if self._reorders else stimulus

    def remarks(self) -> list[str]:
        arrays, remarks = self.network.arrays(), super().remarks()
        for field, text in (
            ("wild", "it clipped outliers in {}"),
            ("narrowed", "it restarted its statistics of {} after a change of scale or offset"),
        ):
            if len(sensors := self._order[np.flatnonzero(arrays.get(f"sensors.gauge.{field}", 0))]):
                remarks.append(text.format(_observed_numbers(sensors.tolist())))
        return remarks


def _observed_numbers(places: list[int]) -> str:
    named, rest = ", ".join(map(str, places[:_NUMBERS_NAMED])), len(places) - _NUMBERS_NAMED
    return f"observed number{'s' * (len(places) > 1)} {named}" + f" and {rest:,} more" * (rest > 0)


def _which_are_bits(leaf: Any) -> np.ndarray:
    if isinstance(leaf, spaces.MultiBinary):
        return np.ones(leaf.shape, bool).ravel()
    return np.ravel((leaf.low == 0) & (leaf.high == 1) & (leaf.dtype.kind != "f"))
