import io
import itertools
import json
import os
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snn_rl import load_agent, make_agent
from snn_rl.agents import Agent

WEIGHTS = "actor.into output.weight"
OUR_CAUSES = "it |its |this release|unknown|\\w+ must be"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "agent.npz"
    make_agent("rstdp-stream:hidden=4", "maze:size=2", 0).learn(50).save(path)
    return path


def refusal(path, **options):
    with pytest.raises(ValueError, match=f"^cannot load {path}: ({OUR_CAUSES})") as caught:
        load_agent(path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7))
def test_a_flipped_bit_is_harmless_or_gets_our_words(saved, place, bit):
    data, path = bytearray(saved.read_bytes()), saved.with_name("flipped.npz")
    data[int(place * len(data))] ^= 1 << bit
    path.write_bytes(data)
    try:
        load_agent(path)
    except ValueError:
        refusal(path)


def changed(saved, path, change):
    arrays = dict(np.load(saved))
    header = json.loads(arrays["__header__"].tobytes())
    change(header, arrays)
    if arrays["__header__"].size:
        arrays["__header__"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(path, **arrays)
    return path


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda h, a: a.pop(WEIGHTS), f"lacks the array {WEIGHTS!r}"),
        (lambda h, a: a.update({WEIGHTS: np.ones(3)}), "has shape (3,), and the settings need"),
        (lambda h, a: a.update({WEIGHTS: a[WEIGHTS].astype(str)}), "no plain numbers"),
        (lambda h, a: a[WEIGHTS].fill(np.nan), "holds NaN"),
        (lambda h, a: a.update(use=np.array([None])), "truncated or damaged"),
        (lambda h, a: a.update({"__masks__/0/allowed": np.ones(3)}), "damaged"),
        (lambda h, a: a.update(__header__=np.zeros(0, np.uint8)), "truncated or damaged"),
        (lambda h, a: h["drawing"].pop("critic"), "damaged"),
        (lambda h, a: h["drawing"]["actor"].update(ticks=-1), "ticks must be"),
        (lambda h, a: h["drawing"]["actor"]["pace"].update(part="Next"), "no part Next; upgrade"),
        (lambda h, a: h["drawing"]["observed"].update(values=3), "other numbers"),
        (lambda h, a: a.pop("steps"), "lacks the array 'steps'"),
        (lambda h, a: h.update(streams=[{}] * 3), "damaged"),
        (lambda h, a: h["action_space"].update(n=-1), "damaged"),
        (lambda h, a: h.update(num_timesteps="many"), "damaged"),
        (lambda h, a: h.update({"class": "Future"}), "no agent Future; upgrade"),
    ],
)
def test_each_kind_of_damage_gets_its_cause(saved, tmp_path, change, cause):
    assert cause in refusal(changed(saved, tmp_path / "a.npz", change))


def test_other_settings_a_broken_entry_and_a_pipe_get_theirs(saved, tmp_path):
    assert "the settings need (5, 8)" in refusal(saved, hidden=8)
    (path := tmp_path / "a.npz").write_bytes(saved.read_bytes())
    np.save(whole := io.BytesIO(), np.ones(99))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("more.npy", whole.getvalue()[:200])
    assert "truncated or damaged" in refusal(path)
    os.mkfifo(pipe := tmp_path / "pipe")
    assert "no ordinary file" in refusal(pipe)
    with pytest.raises(ValueError, match="a device or a pipe"):
        load_agent(saved).save(pipe)


@pytest.mark.parametrize(
    ("name", "first"),
    [("lr0.1", "lr0.1-5.npz"), ("lr0.1.npz", "lr0.1-5.npz"), ("a.ZIP", "a-5.ZIP")],
)
def test_a_dot_in_a_name_is_no_suffix(name, first, tmp_path):
    make_agent("random", "xor", 0).learn(5, checkpoint_every=5, checkpoint_path=tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [first]


@pytest.mark.parametrize(
    "write", [lambda path: path.write_text("notes"), lambda path: np.savez(path, x=1)]
)
def test_saving_replaces_nothing_but_a_saved_agent(write, tmp_path):
    agent, path = make_agent("random", "xor", 0), tmp_path / "a-20.npz"
    write(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="is not a saved agent"):
        agent.save(path)
    with pytest.raises(ValueError, match="is not a saved agent"):
        agent.learn(30, checkpoint_every=10, checkpoint_path=tmp_path / "a.npz")
    assert path.read_bytes() == before and agent.num_timesteps == 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_the_next_write_removes_what_a_killed_one_left(tmp_path, monkeypatch):
    agent = make_agent("random", "xor", 0)
    if not (child := os.fork()):
        monkeypatch.setattr(os, "fsync", lambda file: os._exit(0))
        agent.save(tmp_path / "first.npz")
    os.waitpid(child, 0)
    assert [path.suffix for path in tmp_path.iterdir()] == [".tmp"]
    agent.save(tmp_path / "second.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["second.npz"]


def test_a_write_spares_the_draft_of_one_that_is_under_way(tmp_path, monkeypatch):
    agent, waiting = make_agent("random", "xor", 0), ["inner.npz"]
    monkeypatch.setattr(os, "fsync", lambda file: waiting and agent.save(tmp_path / waiting.pop()))
    agent.save(tmp_path / "outer.npz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["inner.npz", "outer.npz"]


@pytest.mark.parametrize("task", ["maze:size=2", "Blackjack-v1", "prisoners-dilemma:opponent=self"])
def test_the_recent_steps_are_those_of_training_and_are_saved(task, tmp_path):
    steps, agent = [], make_agent("rstdp", task, 0)
    agent.learn(450, steps.append).save(tmp_path / "a.npz")
    wanted = [
        (step.obs[1] if "self" in task else step.obs, step.mask, last.terminated or last.truncated)
        for last, step in itertools.pairwise(steps)
    ]
    for each in (agent, load_agent(tmp_path / "a.npz")):
        np.testing.assert_equal(each.team_members()[-1].recent_steps(), wanted[-400:])


class Forgetful(Agent):
    def __init__(self, env, seed=None):
        super().__init__(env, seed)
        self.values = np.zeros(2)

    def arrays(self):
        return {"values": self.values}


def test_a_users_agent_opens_with_the_nan_that_it_was_saved_with(tmp_path):
    agent = Forgetful("xor")
    agent.values[1] = np.nan
    agent.save(tmp_path / "a.npz")
    np.testing.assert_equal(Forgetful.load(tmp_path / "a.npz").values, [0, np.nan])
