"""One transition, as agents and callbacks get it."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np


@dataclasses.dataclass(slots=True)
class Step:
    """One transition. Masks are None where the task gives none; `info` came with `next_obs`."""

    obs: Any
    mask: np.ndarray | None
    action: Any
    reward: float
    next_obs: Any
    next_mask: np.ndarray | None
    terminated: bool
    truncated: bool
    info: dict[str, Any]
    copy: int = 0
    """Which of a vector environment's copies it happened in."""


Listener = Callable[[Step], object]
