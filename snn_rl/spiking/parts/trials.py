"""Try a part by itself, as plain Python."""

import math
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np

from snn_rl._settings import checked
from snn_rl.spiking.parts.choosing import WithParts
from snn_rl.spiking.parts.part import Part

_FADED = 0.01  # share of a trace that is left when the protocol ends


class _Element(SimpleNamespace):
    """It has the part's variables at their starts. Any number that it was not given is `usual`."""

    def __init__(self, part: Part, usual: float, **numbers: float) -> None:
        starts = {name: each.start for name, each in part.variables.items()}
        super().__init__(**starts | numbers, _usual=usual)

    def __getattr__(self, name: str) -> Any:
        return self if name in ("layer", "projection", "network", "info") else self._usual


def _call(part: Part, method: str, *elements: _Element) -> None:
    if part.defines(method):
        getattr(part, method)(*elements)


def check_silence(part: Any, name: str) -> None:
    """Refuse a part that promises to do nothing in silence, and acts there."""
    if not getattr(part, "SKIPS_SILENT", False):
        return
    for method, parameters in part.CALLS.items():
        if method not in ("on_number", "on_pre") and parameters[0] != "neuron":
            elements = [_Element(part, each in ("post", "layer", "reward")) for each in parameters]
            _call(part, method, *elements)
            if elements[0].tag or elements[0].change or elements[0].spike:
                raise ValueError(f"{name} sets SKIPS_SILENT, but its {method} acts in silence too")


def total_tag(
    rule: Any,
    pre: Iterable[int],
    post: Iterable[int],
    seed: int = 0,
    ticks: int = 4,
    decay: float = 0.1,
    **options: Any,
) -> float:
    """The sum of the tags that a rule gives a hidden synapse, for spikes at these times in ms.

    `ticks` and `decay` are those of the circuit, and `options` set the rule, as `rule_tau` does.
    The weight is 1. The neurons rest except when they fire, no spike was expected, and the feedback
    is 1 in a decision in which the postsynaptic neuron fires. `seed` gives the `noise`.
    """
    part = WithParts.from_options({"rule": rule, **options}).part("rule")
    ticks, decay = checked("ticks", ticks, int, 1), checked("decay", decay, float, 0, 0.999)
    trains = [set(checked("spike times", [*each], tuple[int, ...], 0)) for each in (pre, post)]
    quantum = (1 - decay) / ticks
    neurons, synapse = [_Element(part, 0.0) for _ in trains], _Element(part, 0.0, weight=1.0)
    layer = _Element(part, 0.0, quantum=quantum, threshold=1.0, ticks=ticks)
    rng = np.random.default_rng(checked("seed", seed, int, 0))
    tail = ticks * math.ceil(math.log(_FADED) / math.log(decay)) if decay else 0
    for start in range(0, max(trains[0] | trains[1], default=0) + tail + 1, ticks):
        for neuron, train in zip(neurons, trains, strict=True):
            neuron.count = len(train & {*range(start, start + ticks)})
            neuron.centred_trace = neuron.trace = decay * neuron.trace + quantum * neuron.count
            neuron.feedback = float(neuron.count > 0)
        for layer.tick in range(ticks):
            layer.leak = 1.0 if layer.tick else decay
            for element in (synapse, *neurons):
                element.noise = rng.random()
            for neuron, train in zip(neurons, trains, strict=True):
                neuron.spike = float(start + layer.tick in train)
                neuron.potential = -0.5 * neuron.spike  # it fired at the threshold exactly
                _call(part, "on_tick", neuron, layer)
            for method, neuron in zip(("on_pre", "on_post"), neurons, strict=True):
                if neuron.spike:
                    _call(part, method, synapse, *neurons)
            _call(part, "on_synapse_tick", synapse, *neurons)
        _call(part, "on_decision", synapse, *neurons)
    return float(synapse.tag)
