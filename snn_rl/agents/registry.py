"""Agent names, and building an agent from a name."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from snn_rl._names import import_object, read_options, split_options, unknown
from snn_rl._settings import checked
from snn_rl.agents.base import Agent
from snn_rl.agents.boundary.accepting import EnvLike, Spaces, accepted, refuse_policy_name
from snn_rl.agents.boundary.leaves import number_count
from snn_rl.agents.classes import our_class
from snn_rl.agents.interface import IgnoredSettings, UnfitError
from snn_rl.agents.saving.agent_file import MAX_BYTES
from snn_rl.agents.shipped_settings import settings_in, spec_of, tables_for
from snn_rl.agents.teams.team import Team, seats
from snn_rl.spiking.limits import TooLargeError


class Entry(NamedTuple):
    """A name is a class with the options that define it. `tuned_as` borrows another's settings."""

    class_name: str
    summary: str
    options: dict[str, Any] = {}  # noqa: RUF012
    tuned_as: str | None = None


DEFAULT_AGENT = "rstdp-stream"
"""For a command that names none."""
MAX_MEMBERS = 10_000
_BANDIT = {"gamma": 0.0}
_TRACES = {"trace_decay": 0.7}
_RULES = {"replay": "rules"}
AGENTS = {
    "rstdp": Entry("RSTDP", "spiking: R-STDP with attention, attenuation and look-ahead"),
    "rstdp-stream": Entry(
        "RSTDPStream", "spiking: lives in time, with learned feedback; no tuning by task"
    ),
    "rstdp-plain": Entry(
        "RSTDP",
        "spiking: R-STDP alone",
        {**_BANDIT, "attention": "none", "attenuation": False},
        "rstdp",
    ),
    "rstdp-attention": Entry(
        "RSTDP", "spiking: R-STDP with attention", {**_BANDIT, "attenuation": False}, "rstdp"
    ),
    "rstdp-attenuated": Entry(
        "RSTDP", "spiking: R-STDP with attention and attenuation", _BANDIT, "rstdp"
    ),
    "q-learning": Entry("QLearning", "tabular Q-learning"),
    "q-lambda": Entry("QLearning", "tabular Q(λ)", _TRACES),
    "q-learning-rules": Entry(
        "QLearning", "Q-learning that replays its shortened route", _RULES, "q-learning"
    ),
    "q-lambda-rules": Entry(
        "QLearning", "Q(λ) that replays its shortened route", _TRACES | _RULES, "q-lambda"
    ),
    "wall-follower": Entry("WallFollower", "keeps one hand on the wall", {"rules": "none"}),
    "wall-follower-basic": Entry(
        "WallFollower", "wall follower with the three basic rules", {"rules": "basic"}
    ),
    "wall-follower-extended": Entry(
        "WallFollower", "wall follower with all nine rules", {"rules": "extended"}
    ),
    "flood-fill": Entry("FloodFill", "maps the maze, and walks down its distances to the goal"),
    "tremaux": Entry("Tremaux", "marks each passage of the maze, and crosses none thrice"),
    "oscillator": Entry("Oscillator", "a scripted gait for the walker"),
    "sensor-rule": Entry("SensorRule", "a scripted rule for the sensors' local view"),
    "random": Entry("RandomAgent", "any allowed action"),
    "ppo": Entry("PPO", "Stable-Baselines3 PPO (extra sb3)"),
    "ppo-masked": Entry("MaskedPPO", "PPO that obeys action masks (extra sb3)", tuned_as="ppo"),
    "ppo-lstm": Entry("RecurrentPPO", "PPO with an LSTM for memory (extra sb3)"),
    "dqn": Entry("DQN", "Stable-Baselines3 DQN (extra sb3)"),
    "a2c": Entry("A2C", "Stable-Baselines3 A2C (extra sb3)"),
    "sac": Entry("SAC", "Stable-Baselines3 SAC, for continuous actions (extra sb3)"),
    "stream-ac": Entry("StreamAC", "streaming actor-critic without spikes, replay or batches"),
    "spiking-lstm": Entry("SpikingLSTM", "gated memory trained by gradients, run as spikes"),
    "liquid": Entry("Liquid", "spiking: a fixed reservoir read out by R-STDP"),
}


def resolve(text: str, *tables: str | None) -> tuple[type[Agent], dict[str, Any]]:
    """The class and options that `name:options` stands for.

    Shipped settings come from the first of `tables` that has some for the agent.
    """
    name, options = split_options(checked("agent", text, str))
    if name.lower() in AGENTS:
        entry = AGENTS[name.lower()]
        borrowed, tuned = (settings_in(agent, tables) for agent in (entry.tuned_as, name.lower()))
        return our_class(entry.class_name), borrowed | entry.options | tuned | options
    head, colon, tail = name.partition(":")
    if not colon:
        raise unknown("agent", name, [*AGENTS, "module:Class"])
    if head.lower() in AGENTS:
        raise ValueError(f"cannot read {tail!r} in {text!r}; write options as key=value")
    cls = import_object(name)
    if not (isinstance(cls, type) and issubclass(cls, Agent)):
        raise ValueError(f"{name} is not a subclass of snn_rl.agents.Agent")
    return cls, options


def make_agent(name: str, env: EnvLike, seed: int | None = None, **options: Any) -> Agent:
    """Build the agent `name` (or `module:Class`) with the settings tuned for `env`.

    `env` may be a task's name or id. Options, as keywords or after a colon, override those
    settings. On MultiDiscrete actions the result is a `Team` of independent learners, unless the
    class takes such actions itself.
    """
    refuse_policy_name(name, env)
    env = accepted(env, checked("seed", seed, int | None, 0), vectors=True)
    spec = spec_of(env)
    cls, settings = resolve(name, *tables_for(env))
    settings |= read_options(options)
    # An outside task shows only at its first step whether it offers these rewards.
    offers = not spec or spec.namespace != "snn_rl" or spec.kwargs.get("action_rewards")
    if settings.get("reward") == "instantaneous" and not offers:
        raise ValueError("reward=instantaneous needs a task made with action_rewards=true")
    try:
        return _alone_or_as_team(cls._form_for(env), env, seed, dict(settings))
    except TooLargeError as error:
        raise UnfitError(str(error)) from error
    except IgnoredSettings as refusal:
        # A user's circuit need not take what we have tuned for ours.
        if not (shipped := refusal.names - resolve(name)[1].keys() - options.keys()):
            raise
    kept = {key: value for key, value in settings.items() if key not in shipped}
    return _alone_or_as_team(cls._form_for(env), env, seed, kept)


def _alone_or_as_team(
    cls: type[Agent], env: gym.Env[Any, Any] | Spaces, seed: int | None, settings: dict[str, Any]
) -> Agent:
    can_team = isinstance(env.action_space, spaces.MultiDiscrete) and not cls.runs_own_loop()
    is_its_setting = "share_weights" in cls.Params.__dataclass_fields__
    shares = not is_its_setting and checked(
        "share_weights", settings.pop("share_weights", False), bool
    )
    if shares and not can_team:
        raise UnfitError("share_weights needs a team, with one learner for each part of an action")
    if not shares:
        try:
            return cls(env, seed, **settings)
        except UnfitError:
            if not can_team:
                raise
    size = number_count(env.action_space)
    if size > MAX_MEMBERS:
        raise UnfitError(
            f"its team would have {size:,} members, above the limit of {MAX_MEMBERS:,}"
        )
    seeds = np.random.SeedSequence(seed).generate_state(size).tolist()
    members: list[Agent] = []
    taken = 0
    for place, member_seed in zip(seats(env), seeds, strict=True):
        members.append(cls(place, member_seed, **settings))
        # Judged by the members so far, so that the refusal comes before the memory is gone.
        taken += sum(np.asarray(array).nbytes for array in members[-1].arrays().values())
        if (needed := taken * size // len(members)) > MAX_BYTES:
            raise UnfitError(
                f"its team would take {needed:,} bytes, above the limit of {MAX_BYTES:,}"
            )
    return Team(env, members, seed, share_weights=shares)
