"""The rewarded response switches, with and without attenuation (Thulasiraman, 4.3 and 5.4)."""

import dataclasses
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from snn_rl.networks.distal_reward import RecurrentSettings, network
from snn_rl.parts import Izhikevich
from snn_rl.spiking.simulation import Activity, simulate
from snn_rl.studies import verdicts
from snn_rl.studies.study import Claim, Findings, Reading, Table, Trials
from snn_rl.studies.thulasiraman import distal_reward as thesis

FIGURES = ("switch",)
STATED = (
    f"{thesis.STATED}; groups of 50, a response of twice the other's spikes in 20 ms, and a switch "
    "after 180 s"
)
GROUP = 50
RESPONSE_WINDOW = 20  # ms
_WARM_UP = 1000  # ms in which the common starting state wears off
A, B = range(2)


class Conditioning(NamedTuple):
    params: RecurrentSettings
    dose: float
    delays: tuple[int, int]
    """Least and greatest ms from a response to its reward."""
    interval: int
    """ms from one stimulus to the next."""
    margin: float
    """A group responds when it fires more than this many times as often as the other."""
    before: int
    """Trials that reward A."""
    after: int
    """Trials that then reward B."""
    tau_expectation: float | None = None
    """τs in trials; None leaves the reward unattenuated."""


_WRITTEN = Conditioning(thesis.DENSE, thesis.WRITTEN_DOSE, (1000, 3000), 2500, 2, 72, 24)
_WORKING = Conditioning(RecurrentSettings(a_minus=-2.0), 0.3, (0, 1000), 2500, 1.0, 200, 400)
PLAIN, ATTENUATED = "changed", "changed, attenuated"
SETUPS = {
    Reading(
        "dense",
        f"{thesis.CHOSEN}; every neuron gets the current; 0.05 µM a reward; trials 2.5 s apart; "
        "60 s after the switch",
    ): _WRITTEN,
    Reading("sparse", "one neuron gets the current at each step"): _WRITTEN._replace(
        params=thesis.SPARSE
    ),
    Reading(
        "changed, 180 s",
        "0.3 µM a reward",
        f"{thesis.PROGRAM}; A- = -2; dopamine 0 to 1 s late; a response is any lead in spikes",
    ): _WORKING._replace(before=_WRITTEN.before, after=_WRITTEN.after),
    Reading(PLAIN, "1,000 s after the switch", "the same, and a switch after 500 s"): _WORKING,
    Reading(ATTENUATED, "τs = 40 trials", "the same"): _WORKING._replace(tau_expectation=40.0),
}
LEARNED = 2 / 3
"""A response counts as learned when it comes in more than this share of a phase's last quarter."""


class Responses(NamedTuple):
    """Each array is trial × group, A then B."""

    responses: np.ndarray
    counts: np.ndarray
    weights: np.ndarray
    """Mean mV of the synapses from the stimulated group."""
    switch: int

    def shares(self) -> tuple[np.ndarray, np.ndarray]:
        """How often A and B responded in the last quarter of each phase."""
        before, after = (
            np.array_split(phase, 4)[-1].mean(axis=0)
            for phase in np.split(self.responses, [self.switch])
        )
        return before, after


def condition(setup: Conditioning, seed: int) -> Responses:
    rng = np.random.default_rng(seed)
    simulation = simulate(network, seed=rng, settings=setup.params)
    potentials = simulation.neurons("excitatory")["potential"]
    synapses = simulation.synapses("excitatory to excitatory")
    stimulated, *groups = rng.choice(len(potentials), (3, GROUP), replace=False)
    leaving = np.isin(synapses["source"], stimulated)
    pathways = [np.nonzero(leaving & np.isin(synapses["target"], group)) for group in groups]
    shape = (setup.before + setup.after, 2)
    responses, counts, weights = np.zeros(shape, bool), np.zeros(shape, int), np.zeros(shape)
    expected, doses = 0.0, np.zeros(_WARM_UP + len(counts) * setup.interval + setup.delays[1])

    def go_on(ms: int, *record: str) -> Activity:
        return simulation.run(ms, rewards=doses[simulation.time :][:ms], record=record)

    go_on(_WARM_UP)
    for trial in range(len(counts)):
        potentials[stimulated] = Izhikevich.PEAK  # so they fire at once
        fired = go_on(RESPONSE_WINDOW, "spikes").spikes["excitatory"].neurons
        counts[trial] = [np.isin(fired, group).sum() for group in groups]
        responses[trial] = counts[trial] > setup.margin * counts[trial, ::-1]
        signal = responses[trial, A if trial < setup.before else B] - expected
        doses[simulation.time + rng.integers(*setup.delays, endpoint=True)] += setup.dose * signal
        if setup.tau_expectation is not None:
            expected += signal / setup.tau_expectation
        go_on(setup.interval - RESPONSE_WINDOW)
        weights[trial] = [synapses["weight"][pathway].mean() for pathway in pathways]
    return Responses(responses, counts, weights, setup.before)


def untrained(setup: Conditioning, seed: int) -> Responses:
    """The same trials with learning off, which need not wait for a reward."""
    frozen = dataclasses.replace(setup.params, learning_rate=0.0)
    return condition(
        setup._replace(params=frozen, interval=min(setup.interval, 500), after=4), seed
    )


def run(trials: Trials) -> Findings:
    runs, controls = (
        trials.by_reading(function, SETUPS, before=4, after=4, interval=300)
        for function in (condition, untrained)
    )
    figures = {"switch": _figure(runs)}
    return Findings(claims(runs, controls), figures, [_table(runs)], STATED, list(SETUPS))


def claims(runs: dict[str, list[Responses]], controls: dict[str, list[Responses]]) -> list[Claim]:
    def learned(group: list[Responses]) -> np.ndarray:
        """Phase × response × seed."""
        return np.transpose([each.shares() for each in group], (1, 2, 0)) > LEARNED

    found, keeps, changes = [], {}, {}
    for name, group in runs.items():
        before, after = learned(group)
        keeps[name], changes[name] = before[A] & after[A], before[A] & after[B]
        evidence = verdicts.learns(before[A], learned(controls[name])[0, A])
        found.append(Claim(f"the network learns A [{name}]", "in one run", *evidence))
    # Keeping to A shows numbness only if the time allowed is enough to change.
    can_change = verdicts.in_most_seeds(changes[ATTENUATED]) == "holds"
    return [
        *found,
        Claim(
            f"it keeps to A once B is rewarded [{PLAIN}]",
            "in one run",
            f"{verdicts.count(keeps[PLAIN])} seeds; with attenuation {keeps[ATTENUATED].sum()}",
            verdicts.given(can_change, verdicts.in_most_seeds(keeps[PLAIN])),
        ),
        Claim(
            f"with attenuation it changes to B [{ATTENUATED}]",
            "argued, not run",
            *verdicts.learns(changes[ATTENUATED], changes[PLAIN], "without"),
        ),
    ]


def _table(runs: dict[str, list[Responses]]) -> Table:
    rows = []
    for name, group in runs.items():
        shares = np.mean([each.shares() for each in group], axis=0)
        counts = np.mean([each.counts for each in group], axis=0)
        weights = np.mean([each.weights for each in group], axis=0)
        for (phase, trial), share in zip(
            (("A", group[0].switch - 1), ("B", -1)), shares, strict=True
        ):
            pairs = [f"{a:.1f}, {b:.1f}" for a, b in (counts[trial], weights[trial])]
            rows.append([name, phase, f"{share[A]:.0%}", f"{share[B]:.0%}", *pairs])
    columns = ["reading", "rewarded", "A responds", "B responds", "spikes A, B", "mV to A, B"]
    return Table("Means over seeds at the end of each phase", columns, rows)


def _figure(runs: dict[str, list[Responses]]) -> Figure:
    figure = Figure(figsize=(14, 8), layout="constrained")
    grid = figure.subplots(3, len(runs), sharex="col", sharey="row")
    for (name, group), column in zip(runs.items(), grid.T, strict=True):
        for axes, measure in zip(column, ("responses", "counts", "weights"), strict=True):
            values = np.mean([getattr(each, measure) for each in group], axis=0)
            blocks = np.array_split(np.arange(len(values)), min(len(values), 60))
            means = [values[block].mean(axis=0) for block in blocks]
            axes.plot([block.mean() + 1 for block in blocks], means, label=["A", "B"])
            axes.axvline(
                group[0].switch + 0.5, color="0.4", linestyle="--", label="reward switches"
            )
        column[0].set_title(name)
        column[-1].set_xlabel("trial")
    grid[0, 0].set(ylabel="share of responses", ylim=(-0.03, 1.03))
    grid[1, 0].set(ylabel=f"spikes in {RESPONSE_WINDOW} ms", ylim=(0, None))
    grid[2, 0].set(ylabel="weight from the stimulus (mV)", ylim=(0, None))
    grid[0, 0].legend()
    figure.suptitle(f"Means over {len(group)} seeds")
    return figure
