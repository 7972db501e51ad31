"""A decision and what is learned from it, top to bottom. ⟨x⟩ is a running mean.

    R = reward / scale + novelty bonus          scale: the typical size of a return
    δ = R + γ·V(s') - V(s)                      the attenuated reward
    actor's step  = η · (clip(δ / ⟨|δ|⟩) + entropy · surprise) · ⟨‖Θ‖²⟩ / ⟨‖tag‖²⟩
    critic's step = η_V · clip(δ) / (‖tag‖ · ‖Z‖)

The last factor of each measures the step by its effect on the outputs, whatever the layers.
"""

import math
from typing import Any

import numpy as np

from snn_rl.spiking.compiling import in_place, inlined_in_place
from snn_rl.spiking.deep import plasticity
from snn_rl.spiking.deep.dynamics import race, simulate
from snn_rl.spiking.deep.inputs import adapt_to, encode, habituate
from snn_rl.spiking.deep.plasticity import (
    attend,
    centre,
    gains,
    keep_exploring,
    reinforce,
    tag,
    upkeep,
)
from snn_rl.spiking.deep.state import (
    ACTOR,
    ATTENTION,
    CRITIC,
    DECISIONS,
    HANDICAP,
    POTENTIAL,
    STRENGTH,
    State,
)

REWARD_LIMIT = 3.0
"""The scale is never so small that a reward exceeds this, as a first rare one would."""
ACTOR_LIMIT, CRITIC_LIMIT = 10.0, 6.0
"""Each side clips δ to this many times ⟨|δ|⟩, or one crash would undo the fine detail."""
ERROR_MEMORY = 5000
"""Steps in ⟨|δ|⟩."""
FADING_STEPS = 20_000
"""Steps after which the actor's rate is halfway down to `LASTING_RATE`."""
LASTING_RATE = 0.3
NOVELTY_STEPS = 50_000
EXPLORING = 0.003
"""The rate of `keep_exploring`, as a share of the actor's."""
PERSISTENT_EXPLORING = 0.005
"""What persistence adds to that, as it takes the entropy's part away."""
CENTRING = 0.9
"""The share of their means that persistence takes off the presynaptic rates."""
_MEMORY = plasticity.POOL_MEMORY
_TINY = 1e-9


@in_place
def look(state: State, channels: np.ndarray, numbers: np.ndarray) -> None:
    """Show a training observation to the inputs and the critic."""
    signals = state.signals[0]
    adapt_to(state, numbers)
    encode(state, channels, numbers)
    signals.novelty = habituate(state)
    if state.constants[0].attenuation:
        value = state.neurons[POTENTIAL, simulate(state, CRITIC, state.weights)]
        # No rewards add up to more, and a critic that chased its own estimate would overflow.
        signals.value = _clip(value, REWARD_LIMIT / max(1 - state.constants[0].gamma, 1e-6))


@in_place
def act(state: State) -> None:
    """Choose for the observation last shown, and make the synapses that took part eligible."""
    constants, signals = state.constants[0], state.signals[0]
    simulate(state, ACTOR, state.weights)
    signals.surprise = race(state, False)
    state.totals[DECISIONS] += 1
    persistence = state.persistence[STRENGTH]
    for side in range(constants.attenuation, -1, -1):  # the critic first, on the rates as they are
        attend(state, side)
        if side == ACTOR and persistence > 0:
            centre(state, CENTRING * persistence)
        tag(state, side)
    power = 0.0
    for feedback in state.outputs[ATTENTION]:
        power += feedback * feedback
    memory = min(signals.steps + 1, _MEMORY)
    signals.feedback_power += (power - signals.feedback_power) / memory
    signals.actor_gain += (gains(state, ACTOR)[0] - signals.actor_gain) / memory
    exploring = EXPLORING + persistence * PERSISTENT_EXPLORING
    keep_exploring(state, exploring * _actor_rate(constants, signals))


@in_place
def learn(
    state: State, reward: float, terminated: bool, channels: np.ndarray, numbers: np.ndarray
) -> float:
    """Learn from what followed `act`, and return the actor's signal."""
    constants, signals = state.constants[0], state.signals[0]
    signals.steps += 1
    error = _in_own_units(constants, signals, reward) - signals.value
    if not terminated:  # a truncated episode still has a future
        look(state, channels, numbers)
        error += _novelty_bonus(constants, signals) + constants.gamma * signals.value

    signals.error_size += (abs(error) - signals.error_size) / min(signals.steps + 1, ERROR_MEMORY)
    signal = _clip(error / (signals.error_size + 1e-12), ACTOR_LIMIT)
    unit = (signals.feedback_power + _TINY) / (signals.actor_gain + _TINY)
    # Noise that is held would count the same surprise at each visit.
    persistence, handicap = state.persistence[STRENGTH], state.persistence[HANDICAP]
    urge = (
        signal + (1 - persistence) * constants.entropy * signals.surprise - persistence * handicap
    )
    reinforce(state, ACTOR, _actor_rate(constants, signals) * urge * unit)

    if constants.attenuation:
        of_tag, of_trace = gains(state, CRITIC)
        unit = 1 / (math.sqrt(of_tag * max(of_trace, of_tag)) + _TINY)
        clipped = _clip(error, CRITIC_LIMIT * signals.error_size)
        reinforce(state, CRITIC, constants.critic_learning_rate * clipped * unit)

    if signals.steps % constants.upkeep_interval == 0:
        upkeep(state)
    return signal if math.isfinite(error + signals.surprise) else math.nan


@in_place
def decide(state: State, channels: np.ndarray, numbers: np.ndarray, greedy: bool) -> None:
    """Choose without learning. Greedy play uses the averaged weights."""
    encode(state, channels, numbers)
    averaged = greedy and state.constants[0].averaging > 0
    simulate(state, ACTOR, state.slow_weights if averaged else state.weights)
    race(state, greedy)
    state.totals[DECISIONS] += 1


@in_place
def appraise(state: State, channels: np.ndarray, numbers: np.ndarray) -> float:
    """V in the units of the task's rewards."""
    encode(state, channels, numbers)
    value = state.neurons[POTENTIAL, simulate(state, CRITIC, state.weights)]
    return value * _reward_scale(state.signals[0])


@inlined_in_place
def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@inlined_in_place
def _reward_scale(signals: Any) -> float:
    return max(signals.return_size, signals.largest_reward / REWARD_LIMIT)


@inlined_in_place
def _in_own_units(constants: Any, signals: Any, reward: float) -> float:
    signals.recent_return = constants.gamma * signals.recent_return + reward
    signals.largest_reward = max(signals.largest_reward, abs(reward))
    signals.return_size = math.hypot(
        signals.return_size * math.sqrt(1 - 1 / signals.steps),
        signals.recent_return / math.sqrt(signals.steps),
    )
    return reward / _reward_scale(signals) if reward else 0.0


@inlined_in_place
def _novelty_bonus(constants: Any, signals: Any) -> float:
    """Its mean is taken off, or it would pay to put off the end of an episode."""
    signals.mean_novelty += (signals.novelty - signals.mean_novelty) / min(signals.steps, _MEMORY)
    fading = 1 / math.sqrt(1 + signals.steps / NOVELTY_STEPS)
    return constants.novelty * fading * (signals.novelty - signals.mean_novelty)


@inlined_in_place
def _actor_rate(constants: Any, signals: Any) -> float:
    fading = (1 - LASTING_RATE) / (1 + signals.steps / FADING_STEPS)
    return constants.learning_rate * (LASTING_RATE + fading)
