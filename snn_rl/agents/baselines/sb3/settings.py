"""The settings of the Stable-Baselines3 rivals, which keep its names.

The defaults serve any task. They are Stable-Baselines3's, except that observations and rewards are
standardised, images convolved and continuous actions rescaled, and that DQN learns sooner.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Literal

from snn_rl._settings import Settings, setting

USUAL_BUFFER_SIZE = 1_000_000
TORCH_ACTIVATIONS = {
    "tanh": "Tanh",
    "relu": "ReLU",
    "leaky_relu": "LeakyReLU",
    "elu": "ELU",
    "gelu": "GELU",
}
_OURS = (
    *("policy", "hidden", "anneal", "anneal_clip_range", "reward_scale", "n_envs", "action_bound"),
    *("normalize", "norm_obs", "norm_reward", "clip_obs", "clip_reward"),
    *("sees_last_action", "rms_prop_tf_like"),
)
"""These are no keywords of a model."""
_OF_THE_POLICY = (
    *("activation_fn", "ortho_init", "log_std_init", "use_expln", "n_critics"),
    *("lstm_hidden_size", "enable_critic_lstm"),
)
_OFF = {"max_grad_norm": math.inf, "clip_range_vf": None, "target_kl": None, "rms_prop_eps": 1e-30}
"""What a 0 stands for. Stable-Baselines3 would stop learning at it, or divide by it."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _SharedParams(Settings):
    LASTING = ("action_bound",)

    policy: Literal["MlpPolicy", "CnnPolicy", "auto"] = setting(
        "auto", "whether images pass through convolutions; auto does that if there are any"
    )
    hidden: tuple[int, ...] = setting((64, 64), "units in each hidden layer; 0 is none", 0, 10_000)
    activation_fn: Literal["tanh", "relu", "leaky_relu", "elu", "gelu"] = setting(
        "tanh", "the activation of the hidden layers"
    )
    gamma: float = setting(0.99, "discount of later rewards", 0, 1)
    learning_rate: float = setting(3e-4, "step size of the optimiser", 0)
    anneal: bool = setting(False, "lower the learning rate linearly to 0")
    reward_scale: float = setting(1.0, "factor on the rewards, after any standardising", 0)
    n_envs: int = setting(
        1, "copies of an unwrapped task, stepped together; all steps count", 1, 256
    )
    normalize: bool = setting(True, "standardise rewards, and real numbers that are not convolved")
    norm_obs: bool | None = setting(None, "standardise observations; none follows normalize")
    norm_reward: bool | None = setting(None, "standardise rewards; none follows normalize")
    clip_obs: float = setting(10.0, "largest standardised observation; 0 sets no limit", 0)
    clip_reward: float = setting(10.0, "largest standardised reward; 0 sets no limit", 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ContinuousParams(Settings):
    action_bound: float = setting(
        1.0, "the model sees continuous actions as within ± this; 0 keeps the task's units", 0, 1e6
    )
    use_sde: bool = setting(False, "explore continuous actions by state-dependent noise (gSDE)")
    sde_sample_freq: int = setting(-1, "steps between draws of that noise; -1 is a rollout", -1)
    use_expln: bool = setting(False, "keep the spread of that noise from growing fast")
    log_std_init: float = setting(0.0, "log of the first spread of continuous actions", -20, 20)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _OnPolicyParams(ContinuousParams, _SharedParams):
    ent_coef: float = setting(0.0, "weight of the entropy bonus", 0)
    vf_coef: float = setting(0.5, "weight of the critic's loss", 0)
    max_grad_norm: float = setting(0.5, "largest norm of a gradient; 0 sets no limit", 0)
    ortho_init: bool = setting(True, "start from orthogonal weights")


@dataclasses.dataclass(frozen=True, kw_only=True)
class A2CParams(_OnPolicyParams):
    learning_rate: float = setting(7e-4, "step size of the optimiser", 0)
    n_steps: int = setting(5, "steps of each copy between updates", 1, 1_000_000)
    gae_lambda: float = setting(1.0, "trace decay of the advantage estimate", 0, 1)
    normalize_advantage: bool = setting(False, "standardise the advantages of each update")
    use_rms_prop: bool = setting(True, "optimise with RMSprop, and not with Adam")
    rms_prop_tf_like: bool = setting(False, "take TensorFlow's form of RMSprop, and not torch's")
    rms_prop_eps: float = setting(1e-5, "added to the divisor of RMSprop", 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PPOParams(_OnPolicyParams):
    n_steps: int = setting(2048, "steps of each copy between updates", 2, 1_000_000)
    batch_size: int = setting(64, "steps in each minibatch", 2)
    n_epochs: int = setting(10, "passes over each rollout", 1)
    gae_lambda: float = setting(0.95, "trace decay of the advantage estimate", 0, 1)
    normalize_advantage: bool = setting(True, "standardise the advantages of each minibatch")
    clip_range: float = setting(0.2, "largest move of a probability; 0 sets no limit", 0)
    anneal_clip_range: bool | None = setting(None, "lower that linearly to 0; none follows anneal")
    clip_range_vf: float | None = setting(None, "largest move of a value in an update", 0)
    target_kl: float | None = setting(None, "end an update once the policy has moved so far", 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class RecurrentPPOParams(PPOParams):
    n_steps: int = setting(128, "steps of each copy between updates", 2, 1_000_000)
    batch_size: int = setting(128, "steps in each minibatch", 2)
    lstm_hidden_size: int = setting(256, "cells in each LSTM", 1, 10_000)
    enable_critic_lstm: bool = setting(True, "give the critic an LSTM, and not a linear layer")
    sees_last_action: bool = setting(False, "also observe the last action, as our agents do")


@dataclasses.dataclass(frozen=True, kw_only=True)
class _ReplayParams(_SharedParams):
    activation_fn: Literal["tanh", "relu", "leaky_relu", "elu", "gelu"] = setting(
        "relu", "the activation of the hidden layers"
    )
    buffer_size: int = setting(USUAL_BUFFER_SIZE, "steps kept for replay", 1, 100_000_000)
    learning_starts: int = setting(100, "random steps before the first update", 0)
    gradient_steps: int = setting(1, "minibatches in each update; -1 is one for each step", -1)
    n_steps: int = setting(1, "rewards that a target sums before it takes a value", 1, 1000)


@dataclasses.dataclass(frozen=True, kw_only=True)
class DQNParams(_ReplayParams):
    """What the RL Zoo has for Acrobot and LunarLander, with a smaller network and fewer updates."""

    buffer_size: int = setting(50_000, "steps kept for replay", 1, 100_000_000)
    learning_rate: float = setting(6.3e-4, "step size of the optimiser", 0)
    batch_size: int = setting(128, "steps in each minibatch", 1)
    train_freq: int = setting(4, "steps of each copy between updates", 1)
    target_update_interval: int = setting(250, "steps between moves of the target network", 1)
    tau: float = setting(1.0, "share of the way that the target network then moves", 0, 1)
    max_grad_norm: float = setting(10.0, "largest norm of a gradient; 0 sets no limit", 0)
    exploration_initial_eps: float = setting(1.0, "ε at the start", 0, 1)
    exploration_fraction: float = setting(0.12, "share of training over which ε falls", 0, 1)
    exploration_final_eps: float = setting(0.1, "ε from then on", 0, 1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SACParams(ContinuousParams, _ReplayParams):
    hidden: tuple[int, ...] = setting(
        (256, 256), "units in each hidden layer; 0 is none", 0, 10_000
    )
    log_std_init: float = setting(-3.0, "log of the first spread of that noise", -20, 20)
    use_sde_at_warmup: bool = setting(False, "explore by that noise before the first update too")
    batch_size: int = setting(256, "steps in each minibatch", 1)
    train_freq: int = setting(1, "steps of each copy between updates", 1)
    target_update_interval: int = setting(1, "minibatches between moves of the target critics", 1)
    tau: float = setting(0.005, "share of the way that the target critics then move", 0, 1)
    n_critics: int = setting(2, "critics, of which the lowest counts", 1, 100)
    ent_coef: float | Literal["auto"] = setting("auto", "weight of the entropy; auto learns it", 0)
    target_entropy: float | Literal["auto"] = setting("auto", "the entropy at which auto aims")


def keywords_of(params: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings as keywords of a model, and as its `policy_kwargs`."""
    model = {name: value for name, value in vars(params).items() if name not in _OURS}
    model |= {name: off for name, off in _OFF.items() if model.get(name) == 0}
    policy = {name: model.pop(name) for name in _OF_THE_POLICY if name in model}
    return model, policy | {"net_arch": [units for units in params.hidden if units]}


def from_sb3_spelling(given: Mapping[str, Any]) -> dict[str, Any]:
    """Spread `policy_kwargs` out, and write its values as ours are written."""
    options = dict(given)
    nested = options.pop("policy_kwargs", None) or {}
    if not isinstance(nested, Mapping):
        raise ValueError(f"policy_kwargs must be a dictionary, not {nested!r}")
    options |= nested
    if "net_arch" in options:
        layers = options.pop("net_arch")
        sides = list(layers.values()) if isinstance(layers, Mapping) else [layers]
        if not sides or any(side != sides[0] for side in sides):
            raise ValueError(f"actor and critic have the same layers, so net_arch is not {layers}")
        options["hidden"] = sides[0]
    if isinstance(policy := options.get("policy"), str):
        options["policy"] = (
            "auto" if policy.startswith("MultiInput") else policy.replace("Lstm", "")
        )
    activation = options.get("activation_fn")
    for ours, theirs in TORCH_ACTIVATIONS.items():
        if getattr(activation, "__name__", activation) == theirs:
            options["activation_fn"] = ours
    return options
