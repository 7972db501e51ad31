"""The deep network as Python sees it: decisions in, and everything that outlasts them."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numba
import numpy as np

from snn_rl.spiking.deep import kernel, memory, plasticity, wiring
from snn_rl.spiking.deep import state as layout
from snn_rl.spiking.deep.inputs import InputCode
from snn_rl.spiking.deep.memory import Memory
from snn_rl.spiking.deep.params import DeepParams
from snn_rl.spiking.deep.persistence import Persistence
from snn_rl.spiking.deep.state import State
from snn_rl.spiking.handles import Handle, handle_type
from snn_rl.spiking.recording import Work

Stimulus = tuple[np.ndarray, np.ndarray]
"""The input neuron of each whole number (int64), and the real numbers (float64)."""

# What belongs to one window, so that predictions need their own.
_ACTIVITY = ("neurons", "spikes", "spike_starts")
_STATE_ACTIVITY = (*_ACTIVITY, "populations", "active", "outputs", "choices", "held", "random")


class _Kernels(NamedTuple):
    look: Callable[..., None]
    act: Callable[..., None]
    learn: Callable[..., float]
    decide: Callable[..., None]
    forget: Callable[..., None]


class _MemoryKernels(NamedTuple):
    write: Callable[..., None]
    take_part: Callable[..., None]
    reinforce: Callable[..., None]


def _state_type() -> Any:
    return handle_type(wiring.allocate(DeepParams(), InputCode(1, 1, 0), [1], False))


@functools.cache
def _kernels() -> _Kernels:
    """Bound to their types once. Each takes the address of a `Handle` for the state."""
    state = _state_type()
    stimulus, compiled = (numba.int64[::1], numba.float64[::1]), cast(Any, kernel)
    return _Kernels(
        compiled.look.compile((state, *stimulus)),
        compiled.act.compile((state,)),
        compiled.learn.compile((state, numba.float64, numba.boolean, *stimulus)),
        compiled.decide.compile((state, *stimulus, numba.boolean)),
        cast(Any, plasticity.forget).compile((state,)),
    )


@functools.cache
def _memory_kernels() -> _MemoryKernels:
    """Apart, so that an agent without memory does not wait for them to compile."""
    sample = memory.build(InputCode(2, 2, 0, memory.CELLS), 1, 1.0, np.random.default_rng(0))
    both, compiled = (_state_type(), handle_type(sample)), cast(Any, memory)
    return _MemoryKernels(
        compiled.write.compile((*both, numba.boolean)),
        compiled.take_part.compile(both),
        compiled.reinforce.compile(both),
    )


def _with_own(arrays: Any, names: Sequence[str]) -> Any:
    return arrays._replace(**{name: getattr(arrays, name).copy() for name in names})


def _addresses(handles: list[Handle]) -> list[int]:
    return [handle.address for handle in handles]


class DeepNetwork:
    """An actor and a critic on the same input neurons.

    An action has `parts`, each with that many output neurons. `state` is the network in training,
    and `probe` the same synapses with the activity of the last prediction. Where the code has
    cells, `memory` and `probe_memory` are the same pair for them.
    """

    def __init__(
        self,
        params: DeepParams,
        code: InputCode,
        parts: Sequence[int],
        continuous: bool,
        rng: np.random.Generator,
    ) -> None:
        self.state = state = wiring.allocate(params, code, parts, continuous)
        state.random[0] = rng.integers(2**63)
        wiring.connect(state, code, rng)
        self.probe: State = _with_own(state, _STATE_ACTIVITY)
        self.memory: Memory | None = None
        self.probe_memory: Memory | None = None
        if code.cells:
            self.memory = memory.build(code, params.window, params.hidden_learning_rate, rng)
            self.probe_memory = _with_own(self.memory, _ACTIVITY)
        self._training, self._probing = (
            [Handle(arrays) for arrays in pair if arrays is not None]
            for pair in ((state, self.memory), (self.probe, self.probe_memory))
        )
        persists = params.persistence and params.attenuation and code.is_symbols
        self.persistence = Persistence(rng) if persists else None
        self._channels = np.zeros(0, np.int64)
        self._masked = False

    def forget(self) -> None:
        """Clear what belongs to an episode."""
        self.state.signals["recent_return"] = 0.0
        _kernels().forget(self._training[0].address)
        if self.persistence is not None:
            self.persistence.forget()
        if self.memory is not None:
            self.state.held[:] = self.memory.influence[:] = self.memory.traces[:] = 0.0

    def look(self, stimulus: Stimulus) -> None:
        """Show the first observation of an episode. `learn` shows the others."""
        self._channels = stimulus[0]
        _kernels().look(self._training[0].address, *stimulus)

    def act(self, mask: np.ndarray | None) -> np.ndarray:
        """The winner of each part, in an array that the next decision overwrites."""
        if mask is not None or self._masked:
            _allow(self.state, mask)
            self._masked = mask is not None
        if (persistence := self.persistence) is not None:
            self.state.persistence[:] = persistence.strength, persistence.handicap
            if persistence.strength > 0:
                self.state.random[0] = persistence.noise(self._channels)
        _kernels().act(self._training[0].address)
        if self.memory is not None:
            _memory_kernels().take_part(*_addresses(self._training))
        return self.state.choices

    def learn(
        self, reward: float, terminated: bool, following: Stimulus, truncated: bool = False
    ) -> float:
        """Returns the actor's signal, which is NaN if a potential has overflowed."""
        signal = _kernels().learn(self._training[0].address, reward, terminated, *following)
        if self.memory is not None:
            _memory_kernels().reinforce(*_addresses(self._training))
        if self.persistence is not None:
            self._channels = following[0]
            self.persistence.note(signal, terminated, truncated)
        return signal

    def decide(self, stimulus: Stimulus, mask: np.ndarray | None, seed: int | None) -> np.ndarray:
        """`act` without learning: on the noise of `seed`, or greedily if there is none.

        It reads and writes the levels in `probe.held`.
        """
        _allow(self.probe, mask)
        self.probe.random[0] = seed or 0
        _kernels().decide(self._probing[0].address, *stimulus, seed is None)
        if self.probe_memory is not None:
            averaged = seed is None and bool(self.probe.constants["averaging"][0] > 0)
            _memory_kernels().write(*_addresses(self._probing), averaged)
        return self.probe.choices

    def value(self, stimulus: Stimulus) -> float:
        # Totals of its own, as this is no part of a decision.
        return kernel.appraise(self.probe._replace(totals=np.zeros(3, np.int64)), *stimulus)

    def weights(self, side: int, index: int) -> np.ndarray:
        """The live weights of a pathway, presynaptic × postsynaptic."""
        return wiring.matrix(self.state, self.state.weights, side, index)

    def arrays(self) -> dict[str, np.ndarray]:
        """The live arrays that outlast an episode."""
        state, arrays = self.state, {}
        depth = int(state.constants["depth"][0])
        names = [*(f"hidden_{k + 1}" for k in range(depth)), "output", *["direct"] * bool(depth)]
        for index, name in enumerate(names):
            arrays[f"actor_{name}"] = self.weights(layout.ACTOR, index)
            arrays[f"averaged_{name}"] = wiring.matrix(
                state, state.slow_weights, layout.ACTOR, index
            )
            arrays[f"critic_{name}"] = self.weights(layout.CRITIC, index)
        if self.memory is not None:
            arrays["memory"] = self.memory.weights
            arrays["averaged_memory"] = self.memory.slow_weights
            arrays["memory_input_power"] = self.memory.input_power
        if self.persistence is not None:
            arrays |= {"persistence": self.persistence.means, "mean_rates": state.mean_rates}
        return arrays | {
            "pools": state.pools.view(np.float64),
            "signals": state.signals.view(np.float64),
            "reals": state.reals,
            "use": state.use,
            "random": state.random,
        }

    def work(self) -> Work:
        return Work(*self.state.totals.tolist())


def _allow(state: State, mask: np.ndarray | None) -> None:
    """The race needs a runner in each part, so a part with no allowed action keeps them all."""
    allowed = state.outputs[layout.ALLOWED]
    if mask is None:
        allowed[:] = 1.0
        return
    if mask.shape != allowed.shape:
        raise ValueError(f"the action mask needs {len(allowed)} entries, not {mask.size}")
    allowed[:] = mask != 0
    entries = allowed.tolist()
    for first, end in itertools.pairwise(state.part_starts.tolist()):
        if not any(entries[first:end]):
            allowed[first:end] = 1.0
