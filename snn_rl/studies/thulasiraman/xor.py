"""XOR by R-STDP: one output, two outputs with attention and attenuation (Thulasiraman)."""

from typing import Any

import numpy as np

from snn_rl.agents import Agent
from snn_rl.studies import verdicts
from snn_rl.studies.study import Claim, Findings, Reading, Table, Trials
from snn_rl.studies.thulasiraman import _one_output
from snn_rl.studies.thulasiraman import _setups as thesis
from snn_rl.studies.thulasiraman._one_output import CASES
from snn_rl.studies.thulasiraman._setups import Outcome, Outcomes, Setup

STATED = (
    f"{thesis.STATED}; instantaneous reward and 200 epochs. 3.3.2 has 60-60-1 neurons at 40 Hz and "
    "a bound of 2.5 mV; 5.4.1 has 80-80-2 neurons, epochs of 2,000 ms and τs = 10 ms"
)
FIGURES = ("learning", "attention", "neurons", "one-output")
EPOCHS, SEEDS = 200, 60


def _setup(*options: dict[str, Any], windows: int = EPOCHS) -> Setup:
    merged = {key: value for part in (thesis.THESIS, *options) for key, value in part.items()}
    return Setup("xor:action_rewards=true", merged, windows, SEEDS)


_LONG = {"window": 2000, "greedy_window": 2000, "tau_expectation": 10}
_STEADY = {"attenuation": False}
_STRONG = {"max_weight": 5.0, "learning_rate": 0.1 / 5, **thesis.UNIFORM}
_IZHIKEVICH = {"neuron": "izhikevich"}
ATTENUATION = {
    Reading("main", f"{thesis.CHOSEN}; cases in random order"): _setup(_LONG),
    thesis.UNIFORM_READING: _setup(_LONG, thesis.UNIFORM),
    thesis.EVERY_MS_READING: _setup(_LONG, thesis.EVERY_MS),
    thesis.WEIGHTED_READING: _setup(_LONG, thesis.WEIGHTED),
}
ATTENTION = {
    Reading("5.3.1", "as main; an epoch has four cases of 500 ms"): _setup(
        _STEADY, windows=4 * EPOCHS
    ),
    Reading("5.3.1, 40 Hz", "the section's other input rate"): _setup(
        _STEADY, {"input_rate": 40}, windows=4 * EPOCHS
    ),
    Reading("5.3.1, one case", "an epoch has one case"): _setup(_STEADY),
    Reading("5.3.1, 5 mV", "one case, a bound of 5 mV, η = 0.1 mV, uniform start"): _setup(
        _STEADY, _STRONG
    ),
}
COMPARED = {
    Reading("plain", "as 5.3.1 without attention", "that section's network, not 4.1.1's"): _setup(
        _STEADY, {"attention": "none"}, windows=4 * EPOCHS
    ),
    Reading("plain, 5 mV", "as 5.3.1, 5 mV without attention", "the same"): _setup(
        _STEADY, _STRONG, {"attention": "none"}
    ),
    Reading("no attenuation", "", "uniform start without attenuation"): _setup(
        _LONG, thesis.UNIFORM, _STEADY
    ),
    Reading("LIF", "appendix A with a bound of 5 mV, η = 0.1 mV, uniform start"): _setup(_STRONG),
    Reading("Izhikevich", "the same; c = -65, d = 8; a weight is a current for 1 ms"): _setup(
        _STRONG, _IZHIKEVICH
    ),
    **{
        Reading(f"{name}, longer", "", "ten times the epochs"): _setup(
            _STRONG, model, windows=10 * EPOCHS
        )._replace(seeds=20)
        for name, model in (("LIF", {}), ("Izhikevich", _IZHIKEVICH))
    },
}
SETUPS = ATTENUATION | ATTENTION | COMPARED
_HIDDEN_LAYERS = [("lif", 2.5), ("lif", 5), *(("izhikevich", bound) for bound in (2.5, 5, 20))]


def cases_right(agent: Agent) -> np.ndarray:
    actions, _ = agent.predict(np.array(CASES), deterministic=True)
    return np.sum(actions == [first ^ second for first, second in CASES])


def train(setup: Setup, seed: int) -> Outcome:
    with thesis.learner(setup, seed) as (agent, _):
        untrained, right = cases_right(agent), []
        agent.learn(setup.budget, lambda step: right.append(step.reward > 0))
        return Outcome(cases_right(agent), untrained, np.array(right), thesis.hertz(agent))


def hidden_response(layer: tuple[str, float], seed: int) -> tuple[float, float]:
    """An untrained hidden layer's mean Hz, and the RMS of the part that no sum of the bits gives.

    An output can tell XOR from the hidden rates only by that part.
    """
    setup = _setup({"neuron": layer[0], "max_weight": layer[1], "window": 10_000})
    with thesis.learner(setup, seed) as (agent, _):
        recorder = agent.record(layers="hidden")
        agent.predict(np.array(CASES))
        rates = [1000 * window.spikes["hidden"].mean(axis=0) for window in recorder.windows]
    joint = np.array([-1, 1, 1, -1]) @ np.array(rates) / 4
    return float(np.mean(rates)), float(np.sqrt(np.mean(joint**2)))


def claims(results: Outcomes) -> list[Claim]:
    right = {
        name: np.array(thesis.trained_and_untrained(outcomes)) for name, outcomes in results.items()
    }
    solved = {name: counts == len(CASES) for name, counts in right.items()}

    def learns(claim: str, name: str, published: str = "in one run") -> Claim:
        return Claim(f"{claim} [{name}]", published, *verdicts.learns(*solved[name]))

    lif, izhikevich = right["LIF, longer"], right["Izhikevich, longer"]
    both_learn = all(verdicts.is_higher(*model).verdict == "holds" for model in (lif, izhikevich))
    lead = verdicts.is_higher(lif[0], izhikevich[0])
    return [
        *(learns("two outputs learn with attenuation", reading.name) for reading in ATTENUATION),
        *(learns("two outputs learn with attention alone", reading.name) for reading in ATTENTION),
        *(
            Claim(
                f"two outputs fail without attention [{plain}]",
                "in one run",
                *verdicts.does_not_learn(solved[plain][0], solved[control][0], "with attention"),
            )
            for plain, control in (("plain", "5.3.1"), ("plain, 5 mV", "5.3.1, 5 mV"))
        ),
        Claim(
            "attenuation gets more cases right [uniform start, no attenuation]",
            "not tested",
            *verdicts.is_higher(right["uniform start"][0], right["no attenuation"][0]),
        ),
        learns("LIF neurons learn", "LIF"),
        learns("Izhikevich neurons learn", "Izhikevich"),
        Claim(
            "they get more cases right than untrained [Izhikevich, longer]",
            "not tested",
            *verdicts.is_higher(*izhikevich),
        ),
        Claim(
            "LIF neurons get more right than they do [LIF, longer]",
            "by a little",
            lead.measured,
            verdicts.given(both_learn, lead.verdict),
        ),
    ]


def run(trials: Trials) -> Findings:
    results = trials.by_reading(train, SETUPS, budget=4)
    single = trials.by_reading(_one_output.train, _one_output.SETUPS, budget=4)
    responses = trials.by_seed(hidden_response, {layer: layer for layer in _HIDDEN_LAYERS})
    rows = [[*layer, *np.mean(runs, axis=0).round(2).tolist()] for layer, runs in responses.items()]
    tables = [
        thesis.table(results, "cases right"),
        Table("Untrained hidden layers", ["neuron", "bound, mV", "Hz", "XOR part, Hz"], rows),
    ]
    figures = {
        title: thesis.curves({name: results[name] for name in names}, "cases shown", "share right")
        for title, names in (
            ("learning", [*(reading.name for reading in ATTENUATION), "no attenuation"]),
            ("attention", [*(reading.name for reading in ATTENTION), "plain"]),
            ("neurons", ["LIF, longer", "Izhikevich, longer"]),
        )
    }
    return Findings(
        claims(results) + _one_output.claims(single),
        figures | {"one-output": _one_output.figure(single)},
        tables,
        STATED,
        [*SETUPS, *_one_output.SETUPS],
    )
