"""The encoders of `rstdp-stream` in formats up to 3, which such agents keep when saved again."""

import math
from typing import Any

from snn_rl._settings import setting
from snn_rl.spiking.parts.encoders import Encoder
from snn_rl.spiking.parts.part import per_neuron


class _Earlier(Encoder):
    faint: float = setting(0.0, "a pixel's level of at most this counts as 0", 0, 1)
    first_pixel: int = setting(0, "the first cell of a pixel", 0)
    pixels_end: int = setting(0, "the cell after the last", 0)

    def felt(self, cell: Any) -> float:
        is_pixel = (cell.index >= self.first_pixel) & (cell.index < self.pixels_end)
        return 0.0 if is_pixel & (cell.level <= self.faint) else cell.level


class EarlierChanges(_Earlier):
    """A cell that is not driven forgets a small trace, though its targets do not."""

    quiet: float = setting(0.0, "a trace of at most so many hidden spikes is forgotten", 0)

    believed = per_neuron()

    def on_tick(self, cell: Any, layer: Any) -> None:
        level = self.felt(cell)
        cell.spike = round((level - layer.leak * cell.believed) / layer.quantum)
        cell.believed = layer.leak * cell.believed + layer.quantum * cell.spike
        is_small = abs(cell.believed) * self.step <= self.quiet * layer.quantum
        if is_small & (level == 0) & (layer.tick == layer.ticks - 1):
            cell.believed = 0.0


class EarlierLatency(_Earlier):
    """All windows of an episode's first decision are one, with one spike."""

    first_ticks: int = setting(1, "ms of that decision", 1)

    age = per_neuron()

    def on_tick(self, cell: Any, layer: Any) -> None:
        level, is_first = self.felt(cell), cell.age < self.first_ticks
        due = math.floor((1.0 - min(level, 1.0)) * (self.first_ticks if is_first else layer.ticks))
        cell.spike = (level > 0.0) & ((cell.age if is_first else layer.tick) == due)
        cell.age += is_first


class EarlierLevels(_Earlier):
    GRADED = SKIPS_SILENT = True

    def on_tick(self, cell: Any, layer: Any) -> None:
        cell.spike = self.felt(cell)
