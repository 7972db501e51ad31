"""The settings of `rstdp-stream`. None has the units of a task."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from snn_rl.parts import Settings, WithParts, setting

_LONG = 10**9


@dataclass(frozen=True, kw_only=True)
class RuleSettings(Settings):
    learning_rate: float = setting(
        0.038,
        "η, about how far a typical signal moves the next decision; 0 freezes the policy",
        0,
        10,
    )
    gamma: float = setting(0.992, "γ, the discount of later rewards", 0, 1)
    trace_decay: float = setting(0.85, "λ of the eligibility; 0 for no trace at all", 0, 1)
    entropy: float = setting(0.85, "how much it explores at first, where 1 is random play", 0, 1)
    exploring_steps: int = setting(10_000, "steps after which exploring begins to fall", 1, _LONG)
    cooling: float = setting(0.1, "power of the steps by which exploring falls", 0, 2)
    restoring: float = setting(0.03, "pull on a continuous action's mean past a bound", 0, 100)
    novelty: float = setting(0.1, "reward for input cells that were seldom used", 0, 10)
    persistence: float = setting(0.0, "1 unlearns circles among places that look alike", 0, 10)
    optimism: float = setting(1.0, "typical returns by which the untried is valued up", 0, 100)
    error_floor: float = setting(0.015, "a δ below this share of a return counts less", 1e-12, 10)
    rarity: float = setting(0.7, "power by which a seldom used input takes larger steps", 0, 1)
    floor: float = setting(0.02, "a mean, a variance or a power below this is as small", 1e-6, 1)
    bias_share: float = setting(
        0.1, "step of the cell that is always on, against all others", 0, 10
    )
    firing: float = setting(0.25, "share of a hidden layer that fires in a decision", 0.001, 1)
    horizon: int = setting(5000, "steps in the running means of the rule", 1, _LONG)
    averaging: float = setting(
        0.2, "share of its life over which it averages rewards, and weights for greedy play", 0, 1
    )


@dataclass(frozen=True, kw_only=True)
class StreamSettings(WithParts, RuleSettings):
    HEADINGS: ClassVar = {
        "Start with these": "hidden ticks learning_rate gamma entropy memory",
        "Parts": "network rule neuron encoder debug",
    }

    hidden: tuple[int, ...] = setting(
        (96,), "neurons in each hidden layer, of actor and critic alike; 0 for none", 0, 10_000
    )
    ticks: int = setting(4, "ms of the actor for a decision; more give finer spikes", 1, 1000)
    critic_ticks: int = setting(32, "ticks for the critic, which needs finer spikes", 1, 1000)
    decay: float = setting(0.1, "share of a potential or trace that outlasts a decision", 0, 0.99)
    critic_learning_rate: float = setting(
        0.45, "about the share of δ that the critic mends; 0 freezes it", 0, 2
    )
    hidden_learning_rate: float = setting(
        5.0, "steps into hidden layers, against those into the outputs; 0 freezes them", 0, 1000
    )
    direct: float = setting(0.35, "the same for the pathway from inputs to outputs", 0, 1000)
    action_gain: float = setting(0.4, "half-ranges of an action for a unit of output", 1e-3, 100)
    outlier_reach: float = setting(5.0, "standard deviations at which a reading is clipped", 2, 1e6)
    least_block: int = setting(500, "fewest steps over which a change of scale is judged", 2, _LONG)
    memory: bool = setting(False, "give the input cells slow state, for a partly hidden task")
    convolution: Literal["none", "shared", "unshared"] = setting(
        "none", "a first layer for images, whose places share their weights or have local ones"
    )
    feedback: Literal["learned", "fixed", "shared", "none"] = setting(
        "learned",
        "its own synapses, plastic or random; the forward ones; or the same to all that fired",
    )
