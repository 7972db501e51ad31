"""Observations that consist of events in time, and a camera that makes them from pictures."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from snn_rl._settings import checked

_FIELDS = ("t", "p", "y", "x")
_TICK = 1000  # µs
_DARKEST = 0.02  # of white; the logarithm would otherwise make much of noise in the dark


class Events(spaces.MultiBinary):
    """An array of tick × channel, with a 1 for each event. A tick is 1 ms.

    `channels` is a count, or a shape such as polarity × height × width, which counts as an image.
    An observation of that shape may also be a list of events, as `from_list` takes it.
    `rstdp-stream` passes each event to its network in that tick. Other agents see plain bits.
    """

    def __init__(self, ticks: int, channels: int | tuple[int, ...], seed: Any = None) -> None:
        self.channels = checked("channels", channels, tuple[int, ...], 1)
        super().__init__((checked("ticks", ticks, int, 1), *self.channels), seed)

    @property
    def is_camera(self) -> bool:
        return len(self.channels) == 3

    def from_list(self, events: np.ndarray) -> np.ndarray:
        """From a structured array with the fields x, y, t and p, as Tonic has it.

        t is in µs. It may count from this observation's start, or from that of an earlier one.
        """
        if not (self.is_camera and set(_FIELDS) <= set(events.dtype.names or ())):
            raise ValueError(
                "a list of events needs the fields x, y, t and p, and a camera's shape"
            )
        times, *places = (events[name].astype(np.int64) for name in _FIELDS)
        for name, values, size in zip(_FIELDS[1:], places, self.channels, strict=True):
            if ((values < 0) | (values >= size)).any():
                raise ValueError(f"an event's {name} lies outside 0 to {size - 1}")
        dense = np.zeros(self.shape, self.dtype)
        dense[times // _TICK % len(dense), *places] = 1
        return dense

    def __repr__(self) -> str:
        return f"Events({self.shape[0]}, {self.channels if self.channels[1:] else self.shape[1]})"


def contrast_events(before: np.ndarray, now: np.ndarray, threshold: float) -> np.ndarray:
    """One tick of events, OFF and then ON. Where a pixel fires, `before` takes its value `now`."""
    change = now - before
    events = np.array([[change < -threshold, change > threshold]])
    np.copyto(before, now, where=abs(change) > threshold)
    return events.view(np.int8)


class EventCamera(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Observe a task's picture through an event camera, as `Events(1, (2, height, width))`.

    A pixel sends an event when the logarithm of its brightness has moved by more than `threshold`
    since its last one. An episode starts from black. The task needs `render_mode="rgb_array"`.
    """

    def __init__(
        self, env: gym.Env[Any, Any], size: tuple[int, int] = (64, 64), threshold: float = 0.15
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, size=size, threshold=threshold)
        super().__init__(env)
        if env.render_mode != "rgb_array":
            raise ValueError('EventCamera needs a task that is made with render_mode="rgb_array"')
        if len(size := checked("size", size, tuple[int, ...], 1)) != 2:  # type: ignore[assignment]
            raise ValueError(f"size must be a height and a width, not {size}")
        self.threshold = checked("threshold", threshold, float, 0)
        self.observation_space, self._seen = Events(1, (2, *size)), np.zeros(size)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._seen[:] = np.log(_DARKEST)
        return super().reset(seed=seed, options=options)

    def observation(self, observation: Any) -> np.ndarray:
        grey = np.asarray(self.env.render()).mean(axis=2, dtype=np.float32) / 255
        for axis, size in enumerate(self._seen.shape):  # a pixel has the mean of what it covers
            edges = np.arange(size + 1) * grey.shape[axis] // size
            covered = np.expand_dims(np.diff(edges).clip(1), 1 - axis)
            grey = np.add.reduceat(grey, edges[:-1], axis) / covered
        return contrast_events(self._seen, np.log(grey + _DARKEST), self.threshold)
