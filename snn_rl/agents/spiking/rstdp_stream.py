"""`rstdp-stream`, the spiking agent whose activity runs on from one decision to the next."""

from typing import Any

import numpy as np

from snn_rl.agents.boundary.accepting import EnvLike
from snn_rl.agents.spiking.engine_agent import EngineAgent
from snn_rl.agents.spiking.translation import ObservationSorter
from snn_rl.networks import stream
from snn_rl.networks.stream_settings import StreamSettings
from snn_rl.parts import Attentional, Circuit, ReLU
from snn_rl.spiking.engine.network import Network

_NUMBERS_NAMED = 5


class RSTDPStream(EngineAgent):
    """A spiking actor and a spiking critic that run on from one decision to the next.

        δ = R + γ · V(s') - V(s)        Z ← γλ · Z + spike trace · Θ        Δw = step · δ · Z

    Only spikes and small whole input events pass between layers. Θ is the attentional feedback,
    which comes back from the outputs through synapses that learn by the same rule. Each transition
    is learned once, as it happens. One set of defaults serves every task.
    """

    Params = StreamSettings
    params: StreamSettings
    network: Network  # and not the setting of that name
    step_effort = 8

    def __init__(self, env: EnvLike, seed: int | None = None, **options: Any):
        super().__init__(env, seed, **options)
        self._stimulus = self._split = self._sorter(self.params)
        self._order = self._split.order
        self._build()

    def _sorter(self, params: StreamSettings) -> ObservationSorter:
        images: Any = "graded" if params.convolution == "none" and not params.network else "all"
        if saved := self._draft.drawing.get("observed"):
            images = images if saved["images"] else "none"
        has_ticks = not isinstance(params.part("neuron"), ReLU)
        events = params.encoder == "events"
        return ObservationSorter(self.observation_space, has_ticks, events, images)

    def _blank(self, params: StreamSettings, rng: np.random.Generator) -> Circuit:
        decoder = self._decoder
        net = Circuit(self._sorter(params).observed, decoder.parts, rng, decoder.continuous, params)
        stream.prepare(net)
        return net

    def _draw(self, net: Circuit) -> None:
        stream.network(net)

    def _complete(self, net: Circuit) -> None:
        if net.modulator.NEEDS_CRITIC and not net.critic.projections:
            stream.network(net.critic, Attentional())

    def remarks(self) -> list[str]:
        arrays, remarks = self.network.arrays(), super().remarks()
        for field, text in (
            ("wild", "it clipped outliers in {}"),
            ("narrowed", "it restarted its statistics of {} after a change of scale or offset"),
        ):
            if len(sensors := self._order[np.flatnonzero(arrays.get(f"sensors.gauge.{field}", 0))]):
                remarks.append(text.format(_observed_numbers(sensors.tolist())))
        if arrays.get("actor.modulator.wild"):
            remarks.append("it clipped outliers in the rewards")
        return remarks


def _observed_numbers(places: list[int]) -> str:
    named, rest = ", ".join(map(str, places[:_NUMBERS_NAMED])), len(places) - _NUMBERS_NAMED
    return f"observed number{'s' * (len(places) > 1)} {named}" + f" and {rest:,} more" * (rest > 0)
