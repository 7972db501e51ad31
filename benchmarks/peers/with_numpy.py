"""The workload in NumPy and BLAS, in float32, with Python in the loop.

A step touches only the rows that spiked, and nothing learns until a reward comes. Z is then caught
up in one matrix product, which is faster than adding to the rows and columns of each
step's spikes. Potentials count from rest.
"""

import functools
import math
import time
from pathlib import Path

import numpy as np
from scipy.linalg.blas import saxpy, sgemm

from . import workload as spec
from .workload import Layer, Outcome, Trial, Workload

LEAK, THRESHOLD = math.exp(-1 / spec.TAU_MEMBRANE), spec.THRESHOLD - spec.REST
# Up to this many inputs, one product with all rows is faster than gathering those that spiked.
FEW = 160


@functools.cache
def _stretch(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """For x = [P; the spikes of each step]: the new P is `ending @ x`, and Z gains xᵀ·pairing·y."""
    lag = np.arange(1, steps + 1)[:, None] - np.arange(steps + 1)
    traces, spikes = np.exp(-np.abs(lag) / spec.TAU_STDP) * (lag >= 0), lag == 0
    worth = np.exp(-np.arange(steps)[::-1, None] / spec.TAU_Z) / spec.TAU_Z
    pairing = traces.T @ (worth * spikes) - spikes.T @ (worth * traces)
    return traces[-1].astype(np.float32), pairing.astype(np.float32)


class Synapses:
    def __init__(self, layer: Layer) -> None:
        self.w, self.z = layer.weights.copy(), np.zeros_like(layer.weights)
        self.rate = spec.LEARNING_RATE * layer.max_weight
        self.exists = None if layer.weights.all() else (layer.weights != 0).astype(np.float32)
        self.bounds = np.float32([spec.MIN_WEIGHT, 1]) * np.float32(layer.max_weight)

    def learn(self, pre: np.ndarray, gains: np.ndarray, reward: float, rows: slice) -> None:
        w, z = self.w[rows], self.z[rows]
        decay = math.exp(-(len(pre) - 1) / spec.TAU_Z)
        # BLAS counts by columns, so it updates the transposed matrices in place.
        sgemm(1.0, gains.T, pre[:, rows].T, decay, z.T, 0, 1, 1)
        if reward:
            saxpy(z.ravel(), w.ravel(), a=self.rate * reward)
            w.clip(*self.bounds, out=w)
            if self.exists is not None:
                w *= self.exists[rows]


class Model:
    def __init__(self, workload: Workload) -> None:
        self.n = n = workload.n
        self.first, self.second = map(Synapses, workload.layers)
        self.v, self.drive = np.zeros((2, n), np.float32)
        self.outputs, self.output_drive = [0.0, 0.0], [0.0, 0.0]
        # Row t + 1 holds the spikes of step t. The row before a stretch holds the traces P.
        self.raster = np.zeros((workload.window + 1, 2 * n + 2), np.float32)
        self.counts = np.zeros(n + 2)

    def run(self, inputs: np.ndarray) -> None:
        """One window, on booleans of step × input."""
        n, raster, v, drive, w = self.n, self.raster, self.v, self.drive, self.first.w
        raster[1:, :n], raster[1:, -2:] = inputs, 0
        leak, threshold, zero = (np.array(x, np.float32) for x in (LEAK, THRESHOLD, 0))
        fired, ones, onward = np.zeros(n, bool), np.ones(n, np.float32), self.second.w
        (a, b), (into_a, into_b), start = self.outputs, self.output_drive, 0
        rows = zip(inputs, raster[1:, :n], raster[1:, n:-2], strict=True)
        for step, (arriving, as_numbers, hidden) in enumerate(rows, start=1):
            v *= leak
            v += drive
            np.greater_equal(v, threshold, fired)
            v[fired], hidden[...] = zero, fired
            if n <= FEW:
                as_numbers.dot(w, drive)
            else:
                senders = arriving.nonzero()[0]
                ones[: len(senders)].dot(w.take(senders, 0), drive)
            a, b = a * LEAK + into_a, b * LEAK + into_b
            into_a, into_b = hidden.dot(onward).tolist()
            if a >= THRESHOLD or b >= THRESHOLD:
                reward = 0.0
                if a >= THRESHOLD:
                    a, raster[step, -2], reward = 0.0, 1, spec.REWARDS[0]
                if b >= THRESHOLD:
                    b, raster[step, -1], reward = 0.0, 1, reward + spec.REWARDS[1]
                if reward:
                    self.learn(raster[start : step + 1], reward)
                    start = step
        if start < len(inputs):
            self.learn(raster[start:], 0.0)
        raster[0], self.outputs, self.output_drive = raster[-1], [a, b], [into_a, into_b]

    def learn(self, stretch: np.ndarray, reward: float) -> None:
        n, (ending, pairing) = self.n, _stretch(len(stretch) - 1)
        self.counts += np.add.reduce(stretch[1:, n:])
        traces, gains, rows = ending @ stretch, pairing @ stretch[:, n:], slice(None)
        if n > FEW:
            live = np.flatnonzero(np.maximum(stretch[0, :n], traces[:n]) > spec.FORGOTTEN)
            rows = slice(live[0], live[-1] + 1) if len(live) else rows
        self.first.learn(stretch[:, :n], gains[:, :n], reward, rows)
        self.second.learn(stretch[:, n:-2], gains[:, n:], reward, slice(None))
        stretch[-1] = traces


def prepare(workload: Workload, builds: Path) -> Trial:
    rng, n = np.random.default_rng(0), workload.n

    def trial() -> Outcome:
        model = Model(workload)
        start = time.process_time()
        for window in range(workload.windows):
            inputs, first = np.zeros((workload.window, n), bool), window % 2 * n // 2
            draws = rng.random((workload.window, n // 2), np.float32)
            inputs[:, first : first + n // 2] = draws < workload.input_rate / 1000
            model.run(inputs)
        spent = time.process_time() - start
        spikes = model.counts[:n].sum(), model.counts[n:].sum()
        return Outcome(spent, spikes, [model.first.w, model.second.w])

    return trial
