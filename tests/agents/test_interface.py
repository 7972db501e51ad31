"""What every native agent promises: seeding, predict, and saving."""

import copy
import json
import pickle
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.wrappers import TransformObservation, TransformReward

from snn_rl import agents, load_agent, make_agent
from snn_rl.agents.registry import AGENTS
from snn_rl.agents.saving import agent_file
from snn_rl.agents.shipped_settings import tables
from snn_rl.envs.tasks import parse_task
from snn_rl.experiments.measuring.evaluation import evaluate

FIXTURES = Path(__file__).parent.parent / "fixtures" / "agents-v1"
FORMAT_2 = [
    pytest.param(folder / case["file"], case, id=f"{folder.name}/{case['file']}")
    for folder in map(FIXTURES.with_name, ("agents-v2", "agents-0.3.0"))
    for case in json.loads((folder / "expected.json").read_text())
]
NATIVE = [
    name
    for name, entry in AGENTS.items()
    if entry.class_name not in ("PPO", "MaskedPPO", "A2C", "DQN", "SAC")
]
SCRIPTED = {"oscillator": "walker", "sensor-rule": "sensor-network:view=local"}
CASES = [
    *((SCRIPTED.get(name, "maze"), name) for name in NATIVE),
    ("micromouse:size=2,maze_seed=1", "wall-follower-extended"),
    ("sensor-network:view=local", "q-learning:share_weights=true"),
    ("sensor-network:view=local,cells=1,targets=1", "rstdp-stream:share_weights=true,hidden=8"),
    ("CartPole-v1", "rstdp"),
    ("CartPole-v1", "q-learning"),
    ("Pendulum-v1", "rstdp-stream:hidden=20"),
    ("Pendulum-v1", "random"),
    ("sensor-network", "rstdp-stream:hidden_learning_rate=0"),
    ("prisoners-dilemma:opponent=self", "rstdp-stream"),
    ("sensor-network", "rstdp"),
    ("sensor-network", "q-lambda"),
    ("prisoners-dilemma:opponent=self", "rstdp"),
    ("xor", "rstdp:hidden=20x20,terminals=2,neuron=izhikevich"),
    ("bot-walk", "rstdp:trace=dopamine"),
    ("xor:action_rewards=true", "rstdp:reward=instantaneous,attention=chosen"),
]
every_agent = pytest.mark.parametrize(("task", "name"), CASES)


def build(task, name, seed=0):
    return make_agent(name, parse_task(task).make(), seed)


def actions_while_learning(agent, steps=150, callback=lambda step: None):
    actions = []
    agent.learn(
        steps, lambda step: (actions.append(np.ravel(step.action).tolist()), callback(step))
    )
    return actions


def play(agent, task, deterministic):
    env, state, actions = parse_task(task).make(), None, []
    obs, info = env.reset(seed=1)
    for count in range(15):
        action, state = agent.predict(
            obs, state, count == 0, deterministic, info.get("action_mask")
        )
        obs, _, terminated, truncated, info = env.step(action)
        actions.append(np.ravel(action).tolist())
        if terminated or truncated:
            break
    return actions


def assert_same_arrays(first, second):
    np.testing.assert_equal(first.arrays(), second.arrays())


@every_agent
def test_predicting_never_disturbs_training(task, name):
    quiet, asked = build(task, name), build(task, name)

    def ask(step):
        for deterministic in (False, True):
            asked.predict(step.obs, None, True, deterministic, step.mask)

    assert actions_while_learning(quiet, 60) == actions_while_learning(asked, 60, ask)
    assert_same_arrays(quiet, asked)


@every_agent
def test_saving_between_two_calls_of_learn_changes_nothing(task, name, tmp_path):
    kept = build(task, name, seed=3).learn(137)
    kept.save(tmp_path / "é agent.npz")
    alone = load_agent(tmp_path / "é agent.npz")
    loaded = load_agent(tmp_path / "é agent.npz", parse_task(task).make())
    for deterministic in (True, False):
        assert play(alone, task, deterministic) == play(kept, task, deterministic)
    assert actions_while_learning(loaded) == actions_while_learning(kept)
    assert_same_arrays(loaded, kept)
    assert loaded.num_timesteps == 287
    with pytest.raises(ValueError, match="no environment"):
        alone.learn(1)


@pytest.mark.parametrize("name", ["rstdp", "rstdp-stream", "q-learning", "random"])
def test_another_seed_gives_another_run(name):
    runs = [actions_while_learning(build("bot-walk", name, seed)) for seed in (0, 1)]
    assert runs[0] != runs[1]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda agent: pickle.loads(pickle.dumps(agent))])
@pytest.mark.parametrize("name", ["rstdp", "rstdp-stream"])
def test_a_copy_goes_on_alike(clone, name):
    agent = build("bot-walk", name).learn(20)
    twin = clone(agent)
    assert actions_while_learning(twin, 1500) == actions_while_learning(agent, 1500)
    assert play(twin, "bot-walk", True) == play(agent, "bot-walk", True)


@pytest.mark.parametrize("task", ["bot-walk", "CartPole-v1", "sensor-network"])
def test_a_batch_gives_what_its_observations_give_singly(task):
    agent = build(task, "rstdp").learn(200)
    batch = np.array([agent.env.reset(seed=seed)[0] for seed in range(3)])
    singly = [agent.predict(obs, deterministic=True)[0] for obs in batch]
    assert np.array_equal(agent.predict(batch, deterministic=True)[0], singly)


@pytest.mark.parametrize(
    ("obs", "mask", "cause"),
    [
        (25, None, "does not fit"),
        (-1, None, "does not fit"),
        (1.5, None, "does not fit"),
        ("north", None, "does not fit"),
        ((3, {}), None, "does not fit"),
        (0, [1, 0], "needs 4 entries"),
        (0, [0, 0, 0, 0], "allows no action"),
    ],
)
def test_predict_refuses_bad_input(obs, mask, cause):
    with pytest.raises(ValueError, match=cause):
        build("maze", "rstdp").predict(obs, action_masks=mask)


def test_a_non_finite_reward_or_observation_stops_the_run_with_its_step():
    values = iter([1.0, 1.0, np.nan])
    env = TransformReward(gym.make("CartPole-v1"), lambda reward: next(values))
    with pytest.raises(ValueError, match="non-finite reward nan at training step 3"):
        make_agent("rstdp", env, 0).learn(10)
    factors = iter([1.0, 1.0, np.inf])
    env = TransformObservation(gym.make("CartPole-v1"), lambda obs: obs * next(factors), None)
    with pytest.raises(ValueError, match=r"non-finite observation .* at training step 2"):
        make_agent("q-learning", env, 0).learn(10)


def test_tuned_settings_apply_by_id_and_yield_to_options():
    tuned = tables()["snn_rl/Maze-v0"]["rstdp"]
    assert build("maze", "rstdp").params.gamma == tuned["gamma"] != agents.RSTDP.Params().gamma
    assert build("maze", "rstdp:gamma=0.25").params.gamma == 0.25
    plain = build("maze", "rstdp-plain").params
    assert (plain.gamma, plain.attention, plain.attenuation) == (0, "none", False)


@pytest.mark.parametrize("env_id", tables())
def test_every_tuned_table_is_valid(env_id):
    for name, options in tables()[env_id].items():
        params = getattr(agents, AGENTS[name].class_name).Params.from_options(options)
        assert all(np.array_equal(getattr(params, key), value) for key, value in options.items())


def test_every_agent_class_is_public():
    assert {entry.class_name for entry in AGENTS.values()} <= set(agents.__all__)


def rewrite_header(path, **changes):
    arrays = dict(np.load(path))
    header = json.loads(arrays.pop("__header__").tobytes())
    text = json.dumps(header | changes).encode()
    np.savez(path, __header__=np.frombuffer(text, np.uint8), **arrays)


def assert_holds_its_arrays(agent, file):
    """Each in its own precision. A sparse projection holds only the synapses that exist."""
    stored = agent_file.read(file)[1]
    for name, live in agent.arrays().items():
        if name in stored or "weight" in name:
            given = stored[name].astype(np.asarray(live).dtype)
            if given.shape != np.shape(live):
                live, given = live[live != 0], given[given != 0]
            np.testing.assert_equal(live, given, name)


def cut_the_weights(path):
    arrays, name = dict(np.load(path)), "actor.into output.weight"
    np.savez(path, **arrays | {name: arrays[name][1:]})


def drop_an_array(path):
    header, arrays = agent_file.read(path)
    agent_file.write(path, header, {name: arrays[name] for name in list(arrays)[1:]})


def foreign_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("data", "{}")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-40]), "truncated"),
        (lambda path: path.write_bytes(b""), "not an .npz"),
        (lambda path: path.write_bytes(pickle.dumps({})), "not an .npz"),
        (lambda path: np.savez(path, x=np.zeros(2)), "not saved by snn-rl"),
        (foreign_zip, "not saved by snn-rl"),
        (lambda path: path.unlink(), "No such file"),
        (lambda path: rewrite_header(path, version=99), "version 99.*upgrade"),
        (lambda path: rewrite_header(path, **{"class": "this:Agent"}), "import this first"),
        (lambda path: rewrite_header(path, params={"rule": "this:a-b"}), "import this first"),
        (cut_the_weights, "has shape"),
        (drop_an_array, "incomplete"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(damage, cause, tmp_path):
    path = tmp_path / "agent.npz"
    build("maze", "rstdp").save(path)
    damage(path)
    with pytest.raises(ValueError, match=cause):
        load_agent(path)


def test_a_file_for_other_spaces_is_refused(tmp_path):
    build("maze", "rstdp").save(tmp_path / "agent.npz")
    with pytest.raises(ValueError, match=r"observation space Discrete\(25\), not Discrete\(16\)"):
        load_agent(tmp_path / "agent.npz", gym.make("snn_rl/BotWalk-v0"))


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    agent, path = build("maze", "rstdp"), tmp_path / "agent.npz"
    agent.save(path)
    before = path.read_bytes()

    def full_disk(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(OSError, match="No space"):
        agent.save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_spaces_survive_json():
    space = spaces.Dict(
        b=spaces.Tuple([spaces.Discrete(3, start=-1), spaces.MultiBinary([2, 2])]),
        a=spaces.Box(-np.inf, 3, (2, 1), np.float64),
        c=spaces.MultiDiscrete([2, 5], start=[1, 0]),
    )
    text = json.dumps(agent_file.space_to_json(space))
    assert agent_file.space_from_json(json.loads(text)) == space


@pytest.mark.parametrize(("file", "case"), FORMAT_2)
def test_agents_saved_in_format_2_still_open_with_their_task_and_masks(file, case):
    env = parse_task(case["task"]).make(case["seed"])  # first, as this registers MinAtar's ids
    agent = load_agent(file)
    assert evaluate(agent, episodes=5) == pytest.approx(case["score"], rel=0.1)
    assert_holds_its_arrays(agent, file)
    obs, info = env.reset(seed=0)
    if "action_mask" in info:
        assert all(info["action_mask"][agent.predict(obs)[0]] for _ in range(20))
    agent.set_env(env)
    if "deep" not in file.name:  # which only plays
        assert agent.learn(10).num_timesteps == case["steps"] + 10


@pytest.mark.parametrize("case", json.loads((FIXTURES / "expected.json").read_text()), ids=str)
def test_agents_saved_in_format_1_still_open_act_and_learn(case):
    agent = load_agent(FIXTURES / case["file"], parse_task(case["task"]).make())
    assert evaluate(agent, case["task"], 0, 5) == pytest.approx(case["score"], rel=0.1)
    assert_holds_its_arrays(agent, FIXTURES / case["file"])
    assert agent.learn(10).num_timesteps == case["steps"] + 10


def test_a_team_records_one_member_until_told_to_stop():
    team = build("sensor-network", "rstdp")
    recorder = team.record()
    team.learn(3).recorder = None
    team.learn(3)
    assert len(recorder.windows) == 3
