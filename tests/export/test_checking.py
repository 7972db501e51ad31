"""Exports play as their agents do, with any readings and masks, or they are refused."""

import dataclasses
import functools
import json

import gymnasium as gym
import numpy as np
import pytest
from devices import native
from gymnasium import spaces

from examples.exported import player, stream_player
from snn_rl import make_agent
from snn_rl.agents import Spaces, Step, Team
from snn_rl.export import export_c, export_nir, export_xylo, quantize
from snn_rl.export.graphs import translation, xylo
from snn_rl.export.programs import policies
from tests.export.stream_agents import greedy
from tests.export.test_xylo import FITS, chip
from tests.marks import slow

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:(nirtorch|torch).*")

STREAM = f"rstdp-stream:hidden=8,ticks=2,{FITS}"
TWO = spaces.Discrete(2)


class Sides(gym.Env):
    """It pays to tell on which side of its middle a reading lies. `shown` makes the observation."""

    def __init__(self, observations, shown, actions=TWO, mask=None):
        self.observation_space, self.action_space = observations, actions
        self._shown, self._mask = shown, mask

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self._x = self.np_random.uniform(-1, 1)
        obs = self._shown(self._x)
        return obs, {"action_mask": np.int8(self._mask(self._x))} if self._mask else {}

    def step(self, action):
        space = self.action_space
        if isinstance(space, spaces.Box):
            middle = (space.low[0] + space.high[0]) / 2
        else:
            middle = space.start + 0.5
        right = float((np.ravel(action)[0] > middle) == (self._x > 0))
        return self._shown(self._x), right, True, False, {}

    def trials(self, count):
        """Fresh steps, with no mask."""
        seen = (self.reset(seed=seed)[0] for seed in range(count))
        return [Step(obs, None, 0, 0.0, obs, None, True, False, {}) for obs in seen]


def reading(middle, reach, dtype=np.float64):
    ends = (-np.inf, np.inf) if np.dtype(dtype).kind == "f" else (0, 2**62)
    return spaces.Box(*ends, (1,), dtype), lambda x: np.array([middle + reach * x], dtype)


def labels(start):
    return spaces.Discrete(8, start=start), lambda x: start + int(4 * x + 4)


NEAR_1E9 = reading(1e9, 1)
NESTED = spaces.Dict(b=spaces.Tuple([spaces.Discrete(1, start=-3), NEAR_1E9[0]]), a=TWO)
PLAIN = reading(0, 1, np.float32)
# The task, and the types of a reading and of an action in C.
TASKS = {
    "near 1e9": (Sides(*NEAR_1E9), "double int32_t"),
    "ordinary float64": (Sides(*reading(3, 1)), "float int32_t"),
    "1e-9": (Sides(*reading(0, 1e-9)), "float int32_t"),
    "1e-60": (Sides(*reading(0, 1e-60)), "double int32_t"),
    "1e60": (Sides(*reading(0, 1e60)), "double int32_t"),
    "coarse float32": (Sides(*reading(2**23 + 0.5, 1.4, np.float32)), "float int32_t"),
    "large integers": (Sides(*reading(2**50, 9, np.int64)), "double int32_t"),
    "large labels": (Sides(*labels(2**40), spaces.Discrete(2, start=-(2**40))), "double int64_t"),
    "nested": (Sides(NESTED, lambda x: {"a": 1, "b": (-3, NEAR_1E9[1](x))}), "double int32_t"),
    "newtons": (Sides(*PLAIN, spaces.Box(0, 2000, (1,))), "float float"),
    "fine actions": (Sides(*PLAIN, spaces.Box(1e8, 1e8 + 1, (1,), np.float64)), "float double"),
    "large actions": (Sides(*PLAIN, spaces.Box(2**29, 2**29 + 99, (1,), int)), "float int32_t"),
}
QUICK = ("near 1e9",)


@functools.cache
def trained(task, name=STREAM, steps=1500):
    return make_agent(name, TASKS[task][0], seed=0).learn(steps)


def predicted(agent, steps):
    return np.ravel([agent.predict(step.obs, deterministic=True)[0] for step in steps])


def in_each_target(agent, steps, folder, monkeypatch):
    """Their actions. The files are played by code that shares nothing with the export's check."""
    monkeypatch.setitem(stream_player.TOOLS, "xylo", chip)
    actions = {"integer": predicted(quantize(agent), steps)}
    for target in ("floats", "frozen", "learner"):
        form = quantize(agent) if target == "frozen" else agent
        source, _ = export_c(form, folder / "policy.c", learning=target == "learner")
        actions[target] = native.replay(
            source, native.records(agent, steps), greedy=target == "learner"
        )
    export_nir(agent, folder / "snntorch")
    export_xylo(agent, folder / "xylo")
    for tool in ("snntorch", "xylo"):
        host = stream_player.Player(folder / tool, tool)
        host.reset()  # importing anew for each step is slow, so each reading is held instead
        actions[tool] = np.ravel([[host.act(step.obs) for _ in range(4)][-1] for step in steps])
    return actions


@pytest.mark.parametrize("task", [name if name in QUICK else slow(name) for name in TASKS])
def test_each_target_plays_as_the_agent_with_numbers_of_any_size(tmp_path, monkeypatch, task):
    (env, types), agent = TASKS[task], trained(task)
    steps, space = env.trials(30), env.action_space
    wanted = predicted(agent, steps)
    reach = (space.high - space.low) / 5 if isinstance(space, spaces.Box) else 0
    assert np.ptp(wanted) > 3 * reach
    actions = in_each_target(agent, steps, tmp_path, monkeypatch)
    for target, taken in actions.items():
        assert np.mean(abs(taken - wanted) <= reach) >= 0.9, target
    assert np.array_equal(actions["frozen"], actions["integer"])
    header = (tmp_path / "policy.h").read_text()
    assert "typedef {} policy_reading;\ntypedef {} policy_action;".format(*types.split()) in header


def test_a_learner_takes_doubles_for_fine_rewards_and_for_readings_it_has_not_met(tmp_path):
    env = gym.wrappers.TransformReward(Sides(*PLAIN), lambda reward: 1e9 + reward)
    paid, new = make_agent(STREAM, env, seed=0).learn(50), trained("near 1e9", steps=0)
    for agent, wanted in ((paid, "double reward"), (new, "double policy_reading")):
        assert wanted in export_c(agent, tmp_path / "policy.c", learning=True)[1].read_text()


def only(allowed):
    return np.arange(3) == allowed


THREE = spaces.Discrete(3)
WITH_MASK = spaces.Dict(action_mask=spaces.MultiBinary(3), x=PLAIN[0])
MASKED = {
    "labels": Sides(*labels(5), THREE, lambda x: only(int(4 * x + 4) % 3)),
    "ranges": Sides(*reading(3, 1), THREE, lambda x: only(2 * (x < 0))),
    "stripes": Sides(*NEAR_1E9, THREE, lambda x: only(int(9 * x + 9) % 3)),
    "observed": Sides(
        WITH_MASK, lambda x: {"action_mask": np.int8(only(2 * (x < 0))), "x": PLAIN[1](x)}, THREE
    ),
}


@pytest.mark.parametrize("task", [slow("labels"), slow("ranges"), "stripes", slow("observed")])
def test_each_target_keeps_the_masks_that_the_agent_remembers(tmp_path, monkeypatch, task):
    agent, steps = make_agent(STREAM, MASKED[task], seed=0).learn(200), MASKED[task].trials(30)
    wanted = predicted(agent, steps)
    assert np.mean(wanted != greedy(agent, steps).ravel()) > 0.2
    for target, taken in in_each_target(agent, steps, tmp_path, monkeypatch).items():
        assert np.array_equal(taken, wanted), target
    if task == "ranges":  # they explain every observation, so none is stored
        assert "seen" not in json.loads((tmp_path / "xylo").read_text())["input_code"]["arrays"]
    given = [dataclasses.replace(step, mask=only(1)) for step in steps]
    source, _ = export_c(agent, tmp_path / "policy.c")
    assert set(native.replay(source, native.records(agent, given))) == {1}


@pytest.mark.parametrize("task", ["labels", slow("stripes"), slow("observed")])
def test_the_graph_of_rstdp_keeps_them_too(tmp_path, task):
    name = "rstdp:greedy_window=40"
    agent, steps = make_agent(name, MASKED[task], seed=0).learn(100), MASKED[task].trials(10)
    export_nir(agent, path := tmp_path / "agent.nir")
    host = player.Player(path)
    assert [host.act(step.obs) for step in steps] == predicted(agent, steps).tolist()


def test_a_team_and_each_member_export_with_the_members_masks(tmp_path):
    def masks(x):
        return np.append(only(2 * (x < 0)), only(x > 0.5))

    env = Sides(*NEAR_1E9, spaces.MultiDiscrete([3, 3]), masks)
    env.step = lambda action: (NEAR_1E9[1](0), 0.0, True, False, {})
    seat = Spaces(env.observation_space, THREE)
    team = Team(env, [make_agent(STREAM, seat, seed=seed) for seed in range(2)], 0).learn(100)
    steps = env.trials(20)
    wanted = predicted(team, steps).reshape(-1, 2).T
    quantize(team).save(tmp_path / "small.npz")
    for form in (team, tmp_path / "small.npz"):
        source, _ = export_c(form, tmp_path / "policy.c")
        assert np.array_equal(native.replay(source, native.records(team, steps)), wanted.T.ravel())
    for member, actions in zip(team.team_members(), wanted, strict=True):
        source, _ = export_c(member, tmp_path / "policy.c")
        assert np.array_equal(native.replay(source, native.records(member, steps)), actions)


def float32_only(*_):
    return "single"


def with_fault(function, fault):
    def faulty(*given):
        return fault(function(*given))

    return faulty


def negated_outputs(result):
    result["weights_out"] *= -1
    result["bias_out"] *= -1
    return result


LEARNER = functools.partial(export_c, learning=True)
RSTDP = "rstdp:greedy_window=100"
BLURRED = policies, "reading_kind", float32_only
NEGATED = (
    translation.Translation,
    "weights",
    with_fault(translation.Translation.weights, np.negative),
)


@pytest.mark.parametrize("recent", [True, False], ids=["recent steps", "stand-ins"])
@pytest.mark.parametrize(
    ("name", "task", "export", "fault"),
    [
        (STREAM, "near 1e9", lambda agent, _: quantize(agent), BLURRED),
        (STREAM, "fine actions", export_c, (policies, "action_kind", float32_only)),
        (STREAM, "near 1e9", export_c, BLURRED),
        (STREAM, "near 1e9", LEARNER, BLURRED),
        (STREAM, "1e-9", export_nir, NEGATED),
        (
            STREAM,
            "1e-9",
            export_xylo,
            (xylo._Xylo, "specification", with_fault(xylo._Xylo.specification, negated_outputs)),
        ),
        (RSTDP, "large labels", export_nir, NEGATED),
    ],
    ids=["integer", "actions", "frozen", "learner", "nir", "xylo", "rstdp"],
)
def test_a_faulty_export_is_refused(tmp_path, monkeypatch, recent, name, task, export, fault):
    agent = trained(task, name)
    if not recent:
        monkeypatch.setattr(agent._recent, "steps", [])
    export(agent, tmp_path / "sound" / "policy.c")
    monkeypatch.setattr(*fault)
    with pytest.raises(ValueError, match=r"^cannot .* in \d+ of \d+ .* than rounding explains$"):
        export(agent, tmp_path / "faulty" / "policy.c")
    assert not (tmp_path / "faulty").exists()


def test_an_export_that_forgot_the_masks_is_refused(tmp_path, monkeypatch):
    agent = make_agent(STREAM, MASKED["labels"], seed=0).learn(100)
    monkeypatch.setattr("snn_rl.export.programs.masks._recall", lambda *_: None)
    with pytest.raises(ValueError, match="more than rounding explains"):
        export_c(agent, tmp_path / "policy.c")


@pytest.mark.parametrize("name", [STREAM, RSTDP])
def test_exporting_leaves_the_agent_as_it_was(tmp_path, name):
    exported, twin = (make_agent(name, "CartPole-v1", seed=0).learn(100) for _ in range(2))
    recorder = exported.record(file=tmp_path / "run.rec")
    size = (tmp_path / "run.rec").stat().st_size
    for export in [export_nir, *[export_c, LEARNER, export_xylo] * (name == STREAM)]:
        export(exported, tmp_path / str(id(export)) / "policy.c")
    assert exported.recorder is recorder and not recorder.windows
    assert (tmp_path / "run.rec").stat().st_size == size
    assert exported.work() == twin.work()
    assert exported.learn(100).work() == twin.learn(100).work()


def test_an_integer_agent_has_done_no_work_after_its_checks(tmp_path):
    export_c(small := quantize(trained("1e-9")), tmp_path / "policy.c")
    assert small.work() == (0, 0, 0)
