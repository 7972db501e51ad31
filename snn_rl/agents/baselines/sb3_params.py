"""The settings of the Stable-Baselines3 rivals, which keep its names and defaults."""

import dataclasses

from snn_rl._settings import Settings, setting


@dataclasses.dataclass(frozen=True, kw_only=True)
class _SharedParams(Settings):
    hidden: tuple[int, ...] = setting((64, 64), "units in each hidden layer", 1, 10_000)
    gamma: float = setting(0.99, "discount of later rewards", 0, 1)
    learning_rate: float = setting(3e-4, "step size of the optimiser", 0)
    anneal: bool = setting(False, "lower the learning rate (and PPO's clip range) linearly to 0")
    reward_scale: float = setting(1.0, "factor on the rewards that the model learns from", 0)
    n_envs: int = setting(
        1, "copies of an unwrapped task, stepped together; all steps count", 1, 256
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class A2CParams(_SharedParams):
    learning_rate: float = setting(7e-4, "step size of the optimiser", 0)
    n_steps: int = setting(5, "steps of each copy between updates", 1, 1_000_000)
    gae_lambda: float = setting(1.0, "trace decay of the advantage estimate", 0, 1)
    ent_coef: float = setting(0.0, "weight of the entropy bonus", 0)
    normalize_advantage: bool = setting(False, "standardise the advantages of each update")


@dataclasses.dataclass(frozen=True, kw_only=True)
class PPOParams(_SharedParams):
    n_steps: int = setting(2048, "steps of each copy between updates", 2, 1_000_000)
    batch_size: int = setting(64, "steps in each minibatch", 2)
    n_epochs: int = setting(10, "passes over each rollout", 1)
    gae_lambda: float = setting(0.95, "trace decay of the advantage estimate", 0, 1)
    clip_range: float = setting(0.2, "how far one update may move an action's probability", 0)
    ent_coef: float = setting(0.0, "weight of the entropy bonus", 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class RecurrentPPOParams(PPOParams):
    n_steps: int = setting(128, "steps of each copy between updates", 2, 1_000_000)
    batch_size: int = setting(128, "steps in each minibatch", 2)
    lstm_hidden_size: int = setting(256, "cells in each LSTM", 1, 10_000)
    sees_last_action: bool = setting(False, "an input more, as the spiking agents with memory have")


@dataclasses.dataclass(frozen=True, kw_only=True)
class DQNParams(_SharedParams):
    learning_rate: float = setting(1e-4, "step size of the optimiser", 0)
    buffer_size: int = setting(1_000_000, "steps kept for replay", 1, 100_000_000)
    learning_starts: int = setting(100, "random steps before the first update", 0)
    batch_size: int = setting(32, "steps in each minibatch", 1)
    train_freq: int = setting(4, "steps of each copy between updates", 1)
    gradient_steps: int = setting(1, "minibatches in each update", 1)
    target_update_interval: int = setting(10_000, "steps between copies to the target network", 1)
    exploration_fraction: float = setting(0.1, "share of training over which ε falls", 1e-6, 1)
    exploration_final_eps: float = setting(0.05, "ε from then on", 0, 1)
