"""Florian's XOR network (Thulasiraman 3.3.2): one output, and silence for an input of 0."""

import itertools

import numpy as np
from gymnasium import spaces
from matplotlib.figure import Figure

from snn_rl.agents import Agent, Spaces, Step, make_agent
from snn_rl.studies import verdicts
from snn_rl.studies.study import Claim, Reading
from snn_rl.studies.thulasiraman import _setups as thesis
from snn_rl.studies.thulasiraman._setups import Outcome, Outcomes, Setup

CASES = list(itertools.product((0, 1), repeat=2))
NETWORK = thesis.THESIS | {
    "encoder": "levels",
    "group_size": 30,
    "input_rate": 40.0,
    "hidden": (60,),
    "attenuation": False,
}
_STRONG = {"max_weight": 7.5, "learning_rate": 0.02, **thesis.UNIFORM}
SETUPS = {
    Reading("3.3.2", "as main; the section gives the bound but no η"): Setup("xor", NETWORK, 200),
    Reading("3.3.2, η = 1 mV", "a hundred times the η of chapter 4"): Setup(
        "xor", NETWORK | {"learning_rate": 0.4}, 200
    ),
    Reading("3.3.2, 7.5 mV", "η = 0.15 mV, uniform start", "a bound of 7.5 mV"): Setup(
        "xor", NETWORK | _STRONG, 200
    ),
}
_LEVELS = np.array(CASES, np.float32)
_SPACES = Spaces(spaces.Box(0, 1, (2,)), spaces.Discrete(1))


def _rates(agent: Agent) -> np.ndarray:
    """The output's Hz in each case."""
    recorder = agent.record(layers="output")
    agent.predict(np.tile(_LEVELS, (10, 1)))
    agent.recorder = None
    counts = np.reshape([window.counts for window in recorder.windows], (-1, len(CASES)))
    return counts.mean(axis=0) * 1000 / agent.params.window


def train(setup: Setup, seed: int) -> Outcome:
    agent, rng = make_agent("rstdp", _SPACES, seed, **setup.options), np.random.default_rng(seed)
    untrained = _rates(agent)
    for case in np.concatenate([rng.permutation(4) for _ in range(setup.budget // 4)]):
        levels, reward = _LEVELS[case], 1.0 if sum(CASES[case]) == 1 else -1.0
        agent.begin_episode()
        action, info = agent.act(levels, None), {"action_rewards": [reward]}
        agent.observe(Step(levels, None, action, reward, levels, None, True, False, info))
    return Outcome(_rates(agent), untrained, np.zeros(0), thesis.hertz(agent))


def claims(results: Outcomes) -> list[Claim]:
    found = []
    for name, outcomes in results.items():
        hertz = np.array(thesis.trained_and_untrained(outcomes))
        separated = hertz[..., 1:3].min(axis=-1) > hertz[..., [0, 3]].max(axis=-1)
        found.append(
            Claim(f"one output learns [{name}]", "in one run", *verdicts.learns(*separated))
        )
    return found


def figure(results: Outcomes) -> Figure:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for axes, (name, outcomes) in zip(
        figure.subplots(1, len(results)), results.items(), strict=True
    ):
        hertz, _ = thesis.trained_and_untrained(outcomes)
        axes.bar([str(case) for case in CASES], hertz.mean(axis=0), color="0.8")
        axes.plot(hertz.T, ".", color="C0")
        axes.set(title=name, xlabel="input")
    figure.axes[0].set_ylabel("output Hz after training, a dot a seed")
    return figure
