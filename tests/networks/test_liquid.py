import numpy as np
from gymnasium import spaces

from snn_rl import make_agent
from snn_rl.agents import Spaces

TASK = Spaces(spaces.Discrete(4), spaces.Discrete(2))
LEVELS = Spaces(spaces.Box(0, 1, (4,)), spaces.Discrete(2))


def reservoir_spikes(agent, shown):
    recorder, state = agent.record(), None
    for obs in shown:
        _, state = agent.predict(obs, state)
    return [window.spikes["reservoir"] for window in recorder.windows]


def test_the_reservoir_follows_its_equations():
    agent = make_agent("liquid:reservoir=50,fan_out=10", TASK, 0)
    network = agent.network
    (layout,) = (each.layout for each in network.circuit.projections if each.name == "recurrent")
    matrix = layout.matrix(network.weights("recurrent"))
    synapses = matrix / np.repeat([-0.5, 0.1], [10, 40])[:, None]
    assert np.allclose(synapses, synapses.round()) and synapses.min() == 0 and synapses.max() > 1
    assert 9 < synapses.sum(axis=1).mean() < 11
    decays = agent.arrays()["actor.reservoir.neuron.kept"]
    v, current, strength, expected = np.full(50, -70.0), np.zeros(50), np.ones(50), []
    for _ in range(200):
        v = -70 + (v + 70) * np.exp(-1 / 20) + network.weights("reservoir")[0] + current
        fired = v >= -54
        v = np.where(fired, -70, np.maximum(v, -80))
        strength = 1 + (strength - 1) * np.exp(-1 / 3000)
        current = current * decays + (fired * strength) @ matrix
        strength *= 1 - 0.5 * fired
        expected.append(fired)
    spikes = np.concatenate(reservoir_spikes(agent, [0] * 5))
    assert spikes.sum() > 20 and np.array_equal(spikes, expected)
    assert 999 < -1 / np.log(decays.min()) < -1 / np.log(decays.max()) < 3001


def test_given_levels_drive_the_reservoir_as_whole_numbers_do():
    agent = make_agent("liquid:reservoir=50", TASK, 0)
    given = make_agent("liquid:reservoir=50,encoder=levels", LEVELS, 0)
    given.network.weights("reservoir")[:] = 2 * agent.network.weights("reservoir")
    assert (
        given.network.weights("recurrent").tolist() == agent.network.weights("recurrent").tolist()
    )
    ours, theirs = reservoir_spikes(agent, [1]), reservoir_spikes(given, [np.float32([0, 1, 0, 0])])
    assert np.any(ours) and np.array_equal(ours, theirs)


def similarity_after_two_cues(windows, **options):
    def of_seed(seed):
        agent, rest = make_agent("liquid", TASK, seed, **options), (*[2] * windows, 3)
        responses = [reservoir_spikes(agent, (cue, *rest))[-1].sum(axis=0) for cue in (0, 1)]
        return np.corrcoef(responses)[0, 1]

    return np.median([*map(of_seed, range(3))])


def test_memory_lies_in_the_recurrent_synapses_and_fades():
    assert similarity_after_two_cues(5) < 0.7
    assert similarity_after_two_cues(5, recurrent_gain=0) > 0.95
    assert similarity_after_two_cues(50, tau_memory=100) > 0.9
