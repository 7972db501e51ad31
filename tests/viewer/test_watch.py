import functools
import os
import subprocess
import sys
from contextlib import closing

import gymnasium as gym
import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from snn_rl import make_agent
from snn_rl.envs.small_tasks.xor import XOREnv
from snn_rl.envs.tasks import parse_task
from snn_rl.viewer import recording, watch
from snn_rl.viewer.runs.watched_run import Lineup, WatchedRun


def test_a_recording_needs_no_display_and_a_window_says_what_to_do(tmp_path):
    names = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER", "SDL_AUDIODRIVER")
    bare = {name: value for name, value in os.environ.items() if name not in names}
    path = tmp_path / "new földer" / "a pole.GIF"
    script = f"""
from snn_rl.viewer import watch
watch("CartPole-v1", ["random"], record={str(path)!r}, steps=2)
watch("xor", ["random"])
"""
    if sys.platform != "linux":
        pytest.skip("a desktop cannot be hidden from the program here")
    run = subprocess.run([sys.executable, "-c", script], env=bare, capture_output=True, text=True)
    assert run.stderr.startswith("Traceback") and "--record FILE.gif" in run.stderr
    with Image.open(path) as image:
        first = np.array(image.convert("RGB"))
        image.seek(image.n_frames - 1)
        assert image.n_frames > 10 and not np.array_equal(first, image.convert("RGB"))


@pytest.mark.parametrize("steps", [0, 1, 24, 25, 3000])
def test_a_recording_spends_the_budget_exactly_and_ends_with_a_test(steps):
    run = WatchedRun(Lineup(parse_task("maze"), ("wall-follower",), steps=steps))
    assert len(list(recording._scenes(run))) < 120
    assert run.watched_agents[0].agent.num_timesteps == steps
    assert run.testing and run.watched_agents[0].shown.terminated


def test_a_recording_ends_on_the_score_of_a_whole_episode():
    run = WatchedRun(Lineup(parse_task("prisoners-dilemma"), ("q-learning",), steps=20_000))
    assert len(list(recording._scenes(run))) < 150
    assert run.test_is_over and run.tally.means == [400]


def test_a_test_that_never_ends_is_cut_off_and_gets_no_score():
    run = WatchedRun(Lineup(parse_task("CliffWalking-v1"), ("q-learning",), steps=0))
    assert len(list(recording._scenes(run))) < 150
    assert run.test_is_over and run.watched_agents[0].testing.last_score is None
    assert run.tally.means == []


def test_a_followers_recording_stops_in_each_dead_end_and_at_each_rule():
    run = WatchedRun(Lineup(parse_task("maze:size=7"), ("wall-follower-extended",), seed=3))
    watched = run.watched_agents[0]
    stops = [(ms, watched.shown.walk.in_dead_end) for ms in recording._first_run(run)][:-1]
    walk, short = watched.shown.walk, watched.shortening(watched.shown.walk)
    assert sum(ms >= 500 and at_end for ms, at_end in stops) == walk.doors[1:].count(1) > 1
    assert sum(ms == 1500 for ms, _ in stops) == (len(short.record) - len(short.turns)) // 2 > 2


def test_a_loaded_agent_plays_what_it_learned_and_can_train_on(tmp_path):
    task, path = parse_task("maze"), tmp_path / "agent.npz"
    make_agent("q-learning", task.make(3), 0).learn(10_000).save(path)
    run = WatchedRun(Lineup(task, (), path, seed=3))
    list(recording._scenes(run))
    assert run.watched_agents[0].shown.last_score == 1 and run.trained == 0
    race = WatchedRun(Lineup(task, ("random",), path, seed=3))
    race.advance(5)
    assert [watched.agent.num_timesteps for watched in race.watched_agents] == [10_005, 5]
    with pytest.raises(ValueError, match="saved for the observation space"):
        watch("xor", load=path, record=tmp_path / "x.gif")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"task": "mase"}, "did you mean 'maze'"),
        ({"task": "maze:size=-1"}, "size"),
        ({"agents": ["randon"]}, "did you mean 'random'"),
        ({"agents": ["random"] * 5}, "at most four"),
        ({"load": "agent.npz"}, "cannot load agent.npz"),
        ({"agents": ["humen"]}, "did you mean 'human'"),
        ({"agents": ["human:hand=left"]}, "takes no options"),
        ({"agents": ["Human"], "record": "film.gif"}, "needs a window"),
        ({"seed": -1}, "seed"),
        ({"steps": -1}, "steps"),
        ({"steps": 10**30, "record": "film.gif"}, "steps"),
        ({"agents": ["random"]}, "no display"),
        ({"agents": ["random"], "record": "film.avi"}, "ends in .gif"),
        ({"agents": ["random"], "record": "file/film.gif"}, "cannot write"),
        ({"agents": ["random:fast=1"], "record": "film.gif"}, "unknown option"),
        ({"task": "Pendulum-v1", "agents": ["q-learning"], "record": "film.gif"}, "continuous"),
        ({"task": "xor", "load": "missing.npz", "record": "film.gif"}, "missing.npz"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match=cause):
        watch(**arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_video_has_the_scale_that_was_asked_for(tmp_path):
    watch("xor", ["random"], record=tmp_path / "a.MP4", steps=1, scale=0.5)
    frames = imageio_ffmpeg.read_frames(str(tmp_path / "a.MP4"))
    assert next(frames)["size"] == (480, 256) and len(set(frames)) > 1


@pytest.mark.parametrize("driver", [None, "dummy"])
def test_a_task_that_draws_nothing_for_the_dummy_driver_is_recorded(driver, tmp_path, monkeypatch):
    class Road(XOREnv):
        def render(self):
            drawn = os.environ.get("SDL_VIDEODRIVER") != "dummy"
            return np.full((50, 50, 3), (0, 255 * drawn, 0), np.uint8)

    monkeypatch.setitem(gym.registry, "Road-v0", gym.envs.registration.EnvSpec("Road-v0", Road))
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    if driver is None:
        monkeypatch.delenv("SDL_VIDEODRIVER")
    watch("Road-v0", ["random"], record=tmp_path / "a.gif", steps=0, scale=0.25)
    with Image.open(tmp_path / "a.gif") as film:
        assert film.convert("RGB").getpixel((70, 70)) == (0, 255, 0)
    assert os.environ.get("SDL_VIDEODRIVER") == driver


@pytest.mark.parametrize("suffix", [".gif", ".mp4"])
def test_a_recording_replaces_only_a_recording_and_only_once_it_is_whole(
    suffix, tmp_path, monkeypatch
):
    def record(seed=0):
        watch("xor", ["random"], record=path, seed=seed, steps=0, scale=0.25)

    def interrupted(run):
        yield 130
        raise KeyboardInterrupt

    path = tmp_path / f"film{suffix}"
    record()
    first = path.read_bytes()
    record(seed=1)
    assert (second := path.read_bytes()) != first
    monkeypatch.setattr(recording, "_scenes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        record()
    assert path.read_bytes() == second and list(tmp_path.iterdir()) == [path]

    def holiday_film():
        if suffix == ".gif":
            return Image.new("RGB", (240, 128), "blue").save(path)
        with closing(imageio_ffmpeg.write_frames(str(path), (240, 128), fps=1000 / 130)) as video:
            for frame in (None, bytes(240 * 128 * 3)):
                video.send(frame)

    saved_agent = functools.partial(make_agent("random", "xor").save, path)
    for write in (holiday_film, saved_agent, lambda: path.write_text("notes")):
        path.unlink()
        write()
        before = path.read_bytes()
        with pytest.raises(ValueError, match="that snn-rl wrote"):  # before the first scene
            record()
        assert path.read_bytes() == before
