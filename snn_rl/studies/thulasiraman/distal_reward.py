"""Dopamine that comes seconds late finds one synapse in 80,000 (Thulasiraman, 3.3.1)."""

import dataclasses
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from snn_rl.networks.distal_reward import RecurrentSettings, network
from snn_rl.spiking.simulation import simulate
from snn_rl.studies import intervals, verdicts
from snn_rl.studies.study import Claim, Findings, Reading, Table, Trials

FIGURES = ("synapse",)
STATED = (
    "800 excitatory and 200 inhibitory Izhikevich neurons, connection chance 0.1, weights of 0 to "
    "4 mV, A+ = 1, A- = -1.5, a random current of 0 to 30 in each ms, dopamine 1 to 3 s late"
)
CHOSEN = (
    "dw/dt = c·d counts time in ms; weights start at 1 mV and inhibitory ones stay at -1 mV; a "
    "spike takes 1 ms; every pair of spikes counts, and not only the nearest; weights move "
    "every 10 ms"
)
DENSE = RecurrentSettings(noise_low=0, noise_high=30, tonic_dopamine=0, learning_rate=1.0)
"""Every neuron gets the random current at every step."""
SPARSE = dataclasses.replace(DENSE, noise_chance=1 / DENSE.neurons)
"""One neuron gets it at each step, on average."""
WRITTEN_DOSE = 0.05  # µM
PROGRAM = "a current of -6.5 to 6.5, 0.002 µM of dopamine without reward, dw/dt = 10·c·d a second"
"""Where the defaults, which are from Izhikevich's program, differ from the thesis."""
COINCIDENCE = 10  # ms
DELAYS = (1000, 3000)  # ms
_AT_MAXIMUM = 0.99


class Dosing(NamedTuple):
    params: RecurrentSettings
    dose: float
    seconds: int = 3600
    seeds: int = 10


SETUPS = {
    Reading(
        "sparse",
        f"{CHOSEN}; one neuron gets the current at each step; 0.5 µM a reward (3.3.1.1); 3,600 s",
    ): Dosing(SPARSE, 0.5),
    Reading("sparse, 0.05 µM", "the dose of 3.3.1.2"): Dosing(SPARSE, WRITTEN_DOSE),
    Reading("sparse, seconds", "dw/dt counts time in seconds"): Dosing(
        dataclasses.replace(SPARSE, learning_rate=0.001), 0.5
    ),
    # At 53 Hz a run costs ten times as much.
    Reading("dense", "every neuron gets the current; 0.05 µM"): Dosing(
        DENSE, WRITTEN_DOSE, seeds=intervals.FEWEST_SEEDS
    ),
    Reading("Izhikevich's program", "0.5 µM", PROGRAM): Dosing(RecurrentSettings(), 0.5),
}


class Reinforcement(NamedTuple):
    chosen: np.ndarray
    """mV after each second, of the rewarded synapse and of a control that starts alike."""
    rewards: np.ndarray
    """Coincidences of those two in each second. Only the first one's are rewarded."""
    others: np.ndarray
    """Final mV of the other excitatory synapses."""
    rate: float


def coincidences(source_times: np.ndarray, target_times: np.ndarray) -> np.ndarray:
    """The target's spikes that follow one of the source's by 1 to `COINCIDENCE` ms."""
    lags = target_times[:, None] - source_times
    return target_times[((lags > 0) & (lags <= COINCIDENCE)).any(axis=1)]


def reinforce_synapse(setup: Dosing, seed: int) -> Reinforcement:
    rng = np.random.default_rng(seed)
    simulation = simulate(network, seed=rng, settings=setup.params)
    synapses = simulation.synapses("excitatory to excitatory")
    onto_inhibitory = simulation.synapses("excitatory to inhibitory")
    pair, weights = rng.choice(len(synapses["weight"]), 2, replace=False), synapses["weight"]
    weights[pair] = 0.0
    chosen, rewards = np.zeros((2, setup.seconds)), np.zeros((2, setup.seconds), int)
    source_times, spikes = [np.zeros(0, int)] * 2, 0
    doses = np.zeros(1000 * setup.seconds + DELAYS[1])
    for second in range(setup.seconds):
        # No reward is due within the second that earned it, so that second can run in one piece.
        activity = simulation.run(1000, rewards=doses[simulation.time :][:1000])
        (times, neurons), found = activity.spikes["excitatory"], []
        for k, synapse in enumerate(pair):
            fired = times[neurons == synapses["source"][synapse]]
            source_times[k] = np.append(source_times[k][-1:], fired)
            found.append(
                coincidences(source_times[k], times[neurons == synapses["target"][synapse]])
            )
        for time in found[0]:
            doses[time + rng.integers(*DELAYS, endpoint=True)] += setup.dose
        chosen[:, second], rewards[:, second] = weights[pair], list(map(len, found))
        spikes += sum(len(each.times) for each in activity.spikes.values())
    others = np.append(np.delete(weights, pair), onto_inhibitory["weight"])
    return Reinforcement(chosen, rewards, others, spikes / setup.params.neurons / setup.seconds)


def _at_maximum(weights: np.ndarray) -> np.ndarray:
    return weights >= _AT_MAXIMUM * RecurrentSettings.max_weight


def _stand_out(run: Reinforcement) -> np.ndarray:
    """Whether the rewarded and the control synapse beat 99% of the others. At the limit all tie."""
    return _AT_MAXIMUM * run.chosen[:, -1] > np.quantile(run.others, 0.99)


def _coincidences_a_minute(run: Reinforcement) -> np.ndarray:
    """First and last quarter × rewarded and control synapse."""
    first, *_, last = np.array_split(run.rewards, 4, axis=1)
    return 60 * np.array([first.mean(axis=1), last.mean(axis=1)])


def run(trials: Trials) -> Findings:
    runs = trials.by_reading(reinforce_synapse, SETUPS, seconds=8)
    figures = {"synapse": _figure(runs)}
    return Findings(claims(runs), figures, [_table(runs)], STATED, list(SETUPS))


def claims(runs: dict[str, list[Reinforcement]]) -> list[Claim]:
    found = []
    for name, group in runs.items():
        reached = np.array([_at_maximum(each.chosen).any(axis=1) for each in group])
        leads = np.array([_stand_out(each) for each in group])
        first, last = np.stack([_coincidences_a_minute(each) for each in group], axis=-1)
        rising = verdicts.is_higher(last[0], first[0], ".2f")
        beyond_control = verdicts.is_higher(*(last - first)).verdict == "holds"
        evidence = {
            "the rewarded synapse reaches the 4 mV limit": verdicts.learns(
                reached[:, 0], reached[:, 1], "unrewarded"
            ),
            "it ends stronger than 99% of the others": verdicts.learns(
                leads[:, 0], leads[:, 1], "unrewarded"
            ),
            "rewards a minute rise, last quarter against first": rising._replace(
                verdict=verdicts.given(beyond_control, rising.verdict)
            ),
        }
        found += [Claim(f"{text} [{name}]", "in one run", *why) for text, why in evidence.items()]
    return found


def _table(runs: dict[str, list[Reinforcement]]) -> Table:
    rows = []
    for name, group in runs.items():
        at_limit = [_at_maximum(each.chosen[0]) for each in group]
        time = np.median([times.argmax() + 1 if times.any() else np.inf for times in at_limit])
        rows.append(
            [
                name,
                round(float(np.mean([each.rate for each in group])), 1),
                round(float(np.mean([each.rewards[0].sum() for each in group]))),
                *np.mean([each.chosen[:, -1] for each in group], axis=0).round(2).tolist(),
                round(float(np.mean([each.others.mean() for each in group])), 2),
                round(100 * float(np.mean([_at_maximum(each.others).mean() for each in group])), 1),
                round(time) if np.isfinite(time) else "never",
            ]
        )
    columns = ["reading", "Hz", "rewards", "rewarded mV", "unrewarded mV", "others mV"]
    return Table("Means over seeds", [*columns, "% of others at the limit", "median s to it"], rows)


def _figure(runs: dict[str, list[Reinforcement]]) -> Figure:
    figure = Figure(figsize=(14, 6.5), layout="constrained")
    limit = RecurrentSettings.max_weight
    for (name, group), (course, histogram) in zip(
        runs.items(), figure.subplots(2, len(runs), sharey="row").T, strict=True
    ):
        chosen = np.array([each.chosen[0] for each in group])
        seconds = np.arange(1, chosen.shape[1] + 1)
        course.plot(seconds, chosen.T, color="C0", alpha=0.3, linewidth=0.8)
        course.plot(seconds, chosen.mean(axis=0), color="C0", linewidth=2, label="mean of seeds")
        course.set(title=name, xlabel="time (s)", ylim=(-0.1, limit + 0.1))
        others = np.concatenate([each.others for each in group])
        histogram.hist(others, 40, range=(0, limit), log=True, color="0.6", label="other synapses")
        histogram.plot(chosen[:, -1], np.full(len(group), 3), "o", label="chosen, each seed")
        histogram.set_xlabel("final weight (mV)")
    figure.axes[0].set_ylabel("chosen synapse (mV)")
    figure.axes[len(runs)].set(ylabel="synapses, all seeds", ylim=(1, None))
    figure.legend(*figure.axes[-1].get_legend_handles_labels(), loc="outside lower right", ncols=2)
    figure.axes[0].legend()
    return figure
