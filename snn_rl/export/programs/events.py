"""A camera's events come as a list, so that the pixels that are silent cost nothing.

The list has its length first. An entry is the place of an event in the flattened observation.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from snn_rl.export.programs.engine import Engine, Mapped, state
from snn_rl.export.programs.rewriting import constants
from snn_rl.spiking.compiler import functions
from snn_rl.spiking.compiler.code import Array, Variable, loop, when
from snn_rl.spiking.engine.projections import Synapses
from snn_rl.spiking.integer import EVENT_LIST


def _places(listed: Array) -> Iterator[Any]:
    """What lies outside the observation is passed over."""
    size = listed.length - 1
    for k in loop(functions.minimum(listed[0], size)):
        with when(((place := listed[k + 1]) >= 0) & (place < size)):
            yield place


def as_row(listed: Array) -> Mapped:
    """For what must see every pixel. It takes no room if nothing reads it."""
    row = state("pixels", listed.length - 1, "single")
    for k in loop(row.length):
        row[k] = 0
    for place in _places(listed):
        row[place] = 1
    return Mapped(row.__getitem__)


def deliver_from(listed: Array, engine: Engine) -> None:
    """Let the engine's `decide` take events from the list to the synapses, if it can.

    A steady current is the weighted sum of the events, each as far as it has leaked. So if all
    currents from the inputs are steady, no cell but the one that is always on needs any state.
    """
    kernel, program = engine.kernel, engine.kernel.program
    circuit, half = kernel.circuit, kernel.actor
    inputs, cells = half.neurons[circuit.inputs], circuit.cells
    sent = [each for each in half.synapses if each.source is inputs]
    is_plain = all(each.is_steady and not isinstance(each.projection.scale, str) for each in sent)
    if cells.channels.start != 1 or circuit.settling > 1 or not is_plain:
        return
    engine.stand_ins[listed.name] = listed
    for each in sent:
        place = half.synapses.index(each)
        half.synapses[place] = _FromList(each.side, each.projection, inputs, each.target)
    inputs.size = 1
    for name, array in program.arrays.items():
        if name == "level" or name.startswith(f"{inputs.name}."):
            array.shape, array.stride = (1,) * len(array.shape), 1
            array.start = np.ravel(array.start)[0]
    program.arrays[listed.name] = listed
    for name in ("sense", "run actor"):
        program.functions[name].clear()
    with program.function("run actor"):
        inputs.level[0] = 1
        half.window()


class _FromList(Synapses):
    def send_window(self, rows: Any) -> None:
        super().send_window(rows)
        side, observed = self.side, self.side.circuit.cells.observed
        pace = side.schedule.ticks // observed.event_ticks
        ages = side.most_ticks - pace * np.arange(1, observed.event_ticks + 1)
        leak = self.source.leak if self.source.tau else 1.0
        left = constants(f"{self.name}.left", leak**ages, "single")
        for place in _places(side.program.arrays[EVENT_LIST]):
            tick = Variable(0, "int", "tick")
            for later in loop(observed.event_ticks, 1):
                tick.value += place >= later * observed.channels
            size = left[tick.value] * self.projection.scale
            for site in self.layout.row(self.table, 1 + place - tick.value * observed.channels):
                self.current[site.post] += self.weight[site.weight] * size
