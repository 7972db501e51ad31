from pathlib import Path

import numpy as np
import pytest
from devices import native
from gymnasium import spaces

from snn_rl import evaluate, load_agent, make_agent
from snn_rl.agents import IntegerStream, RSTDPStream, Spaces, Step
from snn_rl.agents.saving import agent_file
from snn_rl.export import export_c, export_nir, export_xylo, quantize
from snn_rl.export.checking import _observation
from tests.export.stream_agents import (
    EACH_KIND,
    FOUR,
    KINDS,
    THREE,
    balancer,
    drawn,
    greedy,
    share_alike,
    shared,
    wandering,
)
from tests.marks import slow

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("kind", EACH_KIND)
def test_it_acts_as_the_float_agent_does_and_fewer_bits_less_so(kind):
    agent = shared(kind)
    steps, actions = wandering(agent, 300), agent.action_space
    expected = greedy(agent, steps)
    fine, coarse = (greedy(quantize(agent, bits=bits), steps) for bits in (8, 2))
    assert len(np.unique(expected, axis=0)) > 2
    arrays = quantize(agent).arrays()
    assert {x.itemsize for name, x in arrays.items() if ".weight" in name} == {1}
    assert share_alike(expected, fine, actions) > max(0.9, share_alike(expected, coarse, actions))


@pytest.mark.slow
def test_it_keeps_a_trained_agents_score_task_and_seed(tmp_path):
    quantize(agent := balancer()).save(tmp_path / "small.npz")
    small = load_agent(tmp_path / "small.npz")
    assert evaluate(small, episodes=3) >= 0.95 * evaluate(agent, episodes=3) > 400
    assert (small.num_timesteps, small._run_seed) == (agent.num_timesteps, 0)
    weights = [array for name, array in small.arrays().items() if ".weight" in name]
    assert {array.dtype.name for array in weights} == {"int8"}
    assert small.initial_memory().dtype == np.int32


def test_it_keeps_the_masks_met_in_training():
    for allowed in range(3):
        agent = drawn("hidden=4", THREE, THREE)
        agent._masks.note(5, np.int8(np.arange(3) == allowed))
        assert quantize(agent).predict(5)[0] == 4 + allowed


def test_its_recording_and_its_work_are_what_it_did():
    small = quantize(drawn("hidden=8x6", FOUR, THREE))
    recorder = small.record()
    action, _ = small.predict(np.float32([1, -1, 0.5, 2]))
    spikes = recorder.windows[0].spikes
    counts = [layer.sum() for layer in spikes.values()]
    assert [layer.shape for layer in spikes.values()] == [(1, 37), (1, 8), (1, 6), (1, 3)]
    assert spikes["output"][-1].argmax() == action - 4 and min(counts) > 0
    assert small.work() == (1, sum(counts), np.dot(counts, [8 + 3, 6, 3, 0]))


def test_further_training_acts_from_rounded_weights_and_keeps_the_small_changes():
    agent, seen = make_agent("rstdp-stream:hidden=16", "CartPole-v1", seed=0).learn(500), []
    weights, act = agent.network.weights("hidden"), agent.act
    before = weights.copy()
    agent.act = lambda *given: (seen.append(weights.copy()), act(*given))[1]
    small = quantize(agent, bits=2, steps=40)
    assert small.num_timesteps == 540 and len(seen) == 40
    assert {len(np.unique(each)) for each in seen} == {3}
    assert 0 < np.abs(weights - before).mean() < 0.2 * np.abs(seen[0] - before).mean()
    assert set(np.unique(small.arrays()["array/actor.into hidden.weight"])) == {-1, 0, 1}


def test_it_does_not_learn_and_says_what_does():
    with pytest.raises(ValueError, match=r"does not learn.*--steps"):
        quantize(drawn(*KINDS["default"])).learn(1)
    with pytest.raises(ValueError, match="use snn-rl quantize"):
        IntegerStream(Spaces(FOUR, THREE)).predict(FOUR.sample())


def with_program(arrays, old, new):
    text = arrays["program"].tobytes()
    assert old in text
    arrays["program"] = np.frombuffer(text.replace(old, new), np.uint8)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda arrays: with_program(arrays, b'"product"', b'"call"'), "cannot be read"),
        (lambda arrays: with_program(arrays, b'"single"', b'"char *"'), "cannot be read"),
        (lambda arrays: arrays.pop("array/bands"), "cannot be read"),
        (lambda arrays: arrays.update({"array/mask": np.zeros(2)}), "its spaces"),
        (lambda arrays: arrays.update({"array/bands": np.zeros(2)}), "outside an array"),
        (lambda arrays: with_program(arrays, b'["int", 96]', b'["int", 9600]'), "outside an array"),
    ],
)
def test_a_damaged_file_never_reaches_c(tmp_path, damage, cause):
    quantize(shared("default")).save(path := tmp_path / "small.npz")
    header, arrays = agent_file.read(path)
    damage(arrays)
    agent_file.write(path, header, arrays)
    with pytest.raises(ValueError, match=f"damaged.*{cause}"):
        export_c(path, tmp_path / "policy.c")
    assert [*tmp_path.iterdir()] == [path]


class Subclass(RSTDPStream):
    pass


@pytest.mark.parametrize(
    "export", [lambda agent, path: quantize(agent), export_c, export_nir, export_xylo]
)
@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: drawn("", FOUR, THREE, size=np.inf), "overflowed"),
        (lambda: Subclass(Spaces(FOUR, THREE)), "a Subclass"),
        (lambda: make_agent("q-learning", "xor"), "a QLearning"),
    ],
)
def test_what_a_target_cannot_take_is_refused_by_name(tmp_path, export, build, cause):
    with pytest.raises(ValueError, match=f"^cannot [^\n]*{cause}[^\n]*$"):
        export(build(), tmp_path / "policy.c")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "size", "given", "cause"),
    [
        ("", 0.3, {"bits": 9}, "bits must be"),
        ("", 0.3, {"steps": 5}, "no environment"),
        ("", 0.3, {"steps": 1e30}, "steps must be"),
        ("learning_rate=0", 0.3, {"steps": 5}, "leave steps out"),
        ("", 0.3, {"reading_unit": -1}, "reading_unit must be"),
        ("", 0.3, {"reading_unit": 10}, "more than rounding explains"),
        ("", 1e6, {}, "more than rounding explains"),
        ("neuron=escape", 0.3, {}, "export it in floats"),
    ],
)
def test_what_cannot_be_rounded_is_refused(options, size, given, cause):
    with pytest.raises(ValueError, match=cause):
        quantize(drawn(options, FOUR, THREE, size), **given)


@pytest.mark.parametrize("folder", ["exports-v1", "exports-v2"])
def test_a_stored_integer_agent_still_plays_and_exports(tmp_path, folder):
    small = load_agent(FIXTURES / folder / "cart-pole-integer.npz")
    assert evaluate(small, episodes=1) == 500
    source, steps = export_c(small, tmp_path / "policy.c")[0], wandering(small, 1)
    assert native.replay(source, native.records(small, steps)) == greedy(small, steps)[0]


def test_a_stored_integer_agent_keeps_its_whole_numbers_and_masks_in_c(tmp_path):
    small = load_agent(FIXTURES / "exports-v1" / "maze-integer.npz")
    stored = [1, 2, 1, 2, 2, 3, 1, 2, 2, 1, 0, 2, 1, 1, 0, 2]
    steps = [Step(cell, None, 0, 0.0, cell, None, True, False, {}) for cell in range(len(stored))]
    source, _ = export_c(small, tmp_path / "policy.c")
    assert [small.predict(step.obs)[0] for step in steps] == stored
    assert native.replay(source, native.records(small, steps)).tolist() == stored


@pytest.mark.parametrize(
    "name", ["mixed", "saturated", slow("continuous"), slow("no-hidden-layer")]
)
def test_an_integer_agent_of_0_3_0_takes_exactly_its_actions_in_python_and_in_c(tmp_path, name):
    folder, path = FIXTURES / "integer-0.3.0", tmp_path / "again.npz"
    load_agent(folder / f"{name}.npz").save(path)
    small, played = load_agent(path), np.load(folder / "played.npz")
    rows, masks, actions = (played[f"{name}.{each}"] for each in ("rows", "masks", "actions"))
    seen = [_observation(small.observation_space, row) for row in rows]
    steps = [
        Step(obs, mask if mask.size else None, 0, 0.0, obs, None, k % 25 == 24, False, {})
        for k, (obs, mask) in enumerate(zip(seen, masks, strict=True))
    ]
    assert np.array_equal(greedy(small, steps), actions)
    source, _ = export_c(small, tmp_path / "policy.c")
    assert np.array_equal(native.replay(source, native.records(small, steps)), actions.ravel())


def test_a_large_weight_that_cancels_a_bias_is_not_clipped():
    agent = drawn("hidden=0", spaces.Discrete(2000), THREE)
    agent.arrays()["actor.into output.weight averaged"][0, 1] = -12
    agent.arrays()["actor.output.bias averaged"][1] = 12
    steps = wandering(agent, 200)
    assert share_alike(greedy(agent, steps), greedy(quantize(agent), steps), THREE) > 0.8
