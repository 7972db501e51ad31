"""From an observation to the level of each input cell. `cells` has their order.

A pixel has an ON and an OFF cell:

    d = pixel - its mean        ON: x = d/scale, OFF: x = -d/scale, up to 1
    scale² = ⟨d⁴⟩ / ⟨d²⟩        over the pixels of a channel

So a background that never changes sends nothing, and the units of a pixel play no part. The scale
is the size of a typical change, however seldom pixels change: it is about 1 for sparse bits.
The statistics start again after a block of pictures whose largest d is small against the scale.
"""

import math
from typing import Any

import numpy as np

from snn_rl.spiking.compiler import functions
from snn_rl.spiking.compiler.code import (
    Array,
    Total,
    cast,
    known,
    lanes,
    loop,
    precision,
    when,
    where,
)
from snn_rl.spiking.compiler.functions import clip
from snn_rl.spiking.engine.populations import Noise, labelled
from snn_rl.spiking.engine.sides import Side
from snn_rl.spiking.engine.views import Cell, View, declared, run

_FADED = 1e-6  # a stage of the memory below this is 0


class Senses:
    def __init__(self, side: Side) -> None:
        self.side, self.array, self.cells = side, side.program.array, side.circuit.cells
        self.observed = self.cells.observed
        self.memory: Any = side.circuit.memory
        self.level = self.array("level", (self.cells.count,))
        self.labels = self.array("labels", (self.observed.labels,), "given", kind="int")
        self.numbers = self.array("numbers", (self.observed.numbers,), "given", kind="double")

    def write(self) -> None:
        """Where the flag `adapts` is set, the observation first joins the running statistics."""
        cells, observed, level = self.cells, self.observed, self.level
        self.adapts = self.side.purpose.learns and self.side.flag("adapts")
        if observed.tonic:
            level[0] = 1
        if observed.labels:
            last = self.array("last labels", (observed.labels,), kind="int")
            for labels, value in ((last, 0), (self.labels, 1)):
                for i in labelled(labels, cells):
                    level[i] = value
            for k in lanes(observed.labels):
                last[k] = self.labels[k]
        if observed.reals:
            self._reals()
        if observed.bits:
            for i in lanes(observed.bits):
                level[known(cells.bits.start) + i] = self.numbers[known(observed.reals) + i] > 0
        if observed.pixels:
            with precision("double"):
                self._pixels()
        if observed.channels:
            self._events()
        if self.memory:
            if cells.followed:
                self._remember_levels()
            self._is_filled().value = 1

    def _gauge(self, owner: str, count: int, reading: Any, first: Any) -> None:
        """Standardise so many readings, into the array `standardised` from `first` on."""
        gauge = self.side.circuit.gauge
        for method, is_due in (("on_training", self.adapts), ("on_reading", True)):
            with when(is_due), precision("double"):
                for i in lanes(count):

                    def cell(name: str, i: Any = i) -> Cell:
                        return Cell(self.side.variable(owner, gauge, name, (count,), "double"), i)

                    mine = declared(gauge, "neuron", cell)
                    fields = {
                        "reading": reading[i],
                        "standardised": Cell(self._standardised(), first + i),
                    }
                    run(gauge, method, View("the gauge", fields | mine, ("standardised", *mine)))

    def _standardised(self) -> Array:
        return self.array("standardised", (self.observed.reals * (1 + self.cells.stages),))

    def _reals(self) -> None:
        reals, standardised = self.observed.reals, self._standardised()
        self._gauge("sensors", reals, self.numbers, 0)
        if self.memory:
            reach, count = self.side.circuit.gauge.outlier_reach, reals * self.cells.stages
            chain = self._move_on(
                "slow numbers", reals, lambda i: clip(standardised[i], -reach, reach)
            )
            changes = self.array("changes", (count,))
            for i in lanes(count):
                changes[i] = chain[i] - chain[known(reals) + i]
            self._gauge("stages", count, changes, known(reals))
        encoder, noise = self.side.circuit.inputs.model, Noise(self.side)
        for k in loop(standardised.shape[0]):
            first = self.cells.reals.start + k * known(encoder.cells_per_number)
            for index in lanes(encoder.cells_per_number):
                z, place = standardised[k], first + index
                fields = {
                    "number": lambda k=k, z=z: where(
                        k < known(reals), self.numbers[functions.minimum(k, known(reals - 1))], z
                    ),
                    "standardised": z,
                    "index": index,
                    "noise": lambda place=place: noise(place),
                    "level": Cell(self.level, place),
                }
                self.level[place] = 0
                run(encoder, "on_number", View("the cell", fields, ("level",)))

    def _pixels(self) -> None:
        observed, first_cell = self.observed, known(self.cells.pixels.start)
        areas = [
            height * width for channels, height, width in observed.images for _ in range(channels)
        ]
        starts = self.array(
            "channel starts", (len(areas) + 1,), "fixed", np.cumsum([0, *areas]), "int"
        )
        means = self.array("pixels.mean", (observed.pixels,), "lasting", kind="double")
        squares, fourths, peaks = (
            self.array(f"pixels.{name}", (len(areas),), "lasting", kind="double")
            for name in ("squares", "fourths", "peaks")
        )
        pictures, due = (self.side.number(f"pixels.{name}", "lasting") for name in ("count", "due"))
        first, gauge = known(observed.reals + observed.bits), self.side.circuit.gauge

        def scale(channel: Any) -> Any:
            return where(
                squares[channel] > 0, functions.sqrt(fourths[channel] / squares[channel]), math.inf
            )

        with when(self.adapts):
            with when(pictures.value >= due.value):
                for channel in loop(len(areas), name="channel"):
                    largest = gauge.outlier_reach * functions.sqrt(functions.sqrt(peaks[channel]))
                    with when((largest > 0) & (largest < scale(channel))):
                        pictures.value = 0
                    peaks[channel] = 0
                block = functions.maximum(pictures.value / gauge.outlier_reach, gauge.least_block)
                due.value = pictures.value + block
            pictures.value += 1
            share = 1 / pictures.value
            for channel in loop(len(areas), name="channel"):
                # The first picture only sets the means.
                reach = where(share < 1, gauge.outlier_reach * scale(channel), math.inf)
                sums = Total("double"), Total("double")
                for i in lanes(starts[channel + 1], starts[channel]):
                    change = clip(self.numbers[first + i] - means[i], -reach, reach)
                    means[i] += share * change
                    sums[0].add(square := change * change)
                    sums[1].add(square * square)
                for moment, total in zip((squares, fourths), sums, strict=True):
                    moved = moment[channel] + share * (total.value - moment[channel])
                    moment[channel] = where(share < 1, moved, 0.0)
                peaks[channel] = functions.maximum(peaks[channel], sums[1].value) * (share < 1)
        for channel in loop(len(areas), name="channel"):
            gain = 1 / scale(channel)
            for i in lanes(starts[channel + 1], starts[channel]):
                contrast = cast(clip((self.numbers[first + i] - means[i]) * gain, -1, 1), "single")
                self.level[first_cell + i] = functions.maximum(contrast, 0)
                self.level[first_cell + known(observed.pixels) + i] = functions.maximum(
                    -contrast, 0
                )

    def _events(self) -> None:
        observed, first_cell = self.observed, known(self.cells.channels.start)
        events = self.array("events", (observed.event_ticks, self.cells.count))
        for i in lanes(observed.channels):
            self.level[first_cell + i] = 0
        for tick in loop(observed.event_ticks, name="tick"):
            first = known(observed.reals + observed.bits + observed.pixels) + tick * known(
                observed.channels
            )
            for i in lanes(observed.channels):
                events[tick * known(events.stride) + first_cell + i] = event = self.numbers[
                    first + i
                ]
                self.level[first_cell + i] = where(event != 0, 1.0, self.level[first_cell + i])

    def _is_filled(self) -> Array:
        return self.array("memory is filled", (), "activity")

    def _move_on(self, name: str, count: int, signal: Any) -> Array:
        """Move a chain of the memory on by a step. Its stages lie `count` apart."""
        stages, is_filled = self.cells.stages, self._is_filled().value != 0
        chain = self.array(name, ((stages + 1) * count,), "activity")
        takes = self.array("stage takes", (stages,), "fixed", self.memory.takes())
        for turn in loop(stages):
            stage = known(stages - 1) - turn
            for i in lanes(count):
                earlier, later = stage * known(count) + i, (stage + 1) * known(count) + i
                moved = chain[later] + takes[stage] * (chain[earlier] - chain[later])
                chain[later] = where(is_filled, where(abs(moved) > _FADED, moved, 0.0), signal(i))
        for i in lanes(count):
            chain[i] = signal(i)
        return chain

    def _remember_levels(self) -> None:
        cells, memory, first = self.cells, self.memory, 0
        followed = self.array("followed", (cells.followed,))
        for span in filter(None, (cells.values, cells.bits, cells.pixels, cells.channels)):
            for i in lanes(len(span)):
                followed[known(first) + i] = self.level[known(span.start) + i]
            first += len(span)
        chain = self._move_on("slow levels", cells.followed, followed.__getitem__)
        sums, squares = (
            self.array(f"stages.{name}", (len(cells.remembered),), "lasting", kind="double")
            for name in ("sums", "squares")
        )
        for i in lanes(len(cells.remembered)):
            stage = chain[known(cells.followed) + i]
            gain = memory.least_level * sums[i] / (squares[i] + _FADED**2)
            level = stage * functions.maximum(cast(gain, "single"), 1)
            is_felt = level > memory.faint
            self.level[known(cells.remembered.start) + i] = where(
                is_felt, functions.minimum(level, 1), 0.0
            )
            with when(self.adapts):
                sums[i] += stage
                squares[i] += stage * stage
