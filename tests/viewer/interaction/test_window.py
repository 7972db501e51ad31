import errno
import os
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pygame
import pytest

from snn_rl.agents import Agent, load_agent
from snn_rl.envs.maze import MazeEnv, generate_maze, read_maze, write_maze
from snn_rl.envs.maze.files import maze_from_text
from snn_rl.envs.tasks import parse_task
from snn_rl.experiments.measuring.evaluation import learned_task
from snn_rl.viewer.interaction.keys import hints
from snn_rl.viewer.interaction.window import ViewerWindow
from snn_rl.viewer.runs.watched_run import Lineup


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    windows = []

    def open_on(task="maze", agents=("q-learning",), on_menu=False):
        pygame.display.init()
        windows.append(ViewerWindow(Lineup(parse_task(task), agents, steps=1000), on_menu))
        return windows[-1]

    yield open_on
    for window in windows:
        window.close()


def until(window, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert window.update() and time.monotonic() < deadline
        time.sleep(0.01)


def post(*names):
    for name in names:
        for kind in (pygame.KEYDOWN, pygame.KEYUP):
            pygame.event.post(pygame.event.Event(kind, key=pygame.key.key_code(name)))


def press(window, *names):
    """Press keys, wait until the playback has acted on them, and return its run."""
    post(*names)
    assert window.update()
    done = threading.Event()
    window.playback.send(lambda playback: done.set())
    until(window, done.is_set)
    return window.playback.run


def test_pause_step_speed_skip_and_test(opened):
    window = opened()
    run = press(window, "space")
    trained = run.trained
    press(window, "up", "up", "up", "up", "down")
    time.sleep(0.15)
    assert (run.trained, window.playback.speed) == (trained, 100)
    assert press(window, "right", "right").trained == trained + 2
    press(window, "s")
    until(window, lambda: not run.skipping)
    assert run.trained == trained + 102
    assert press(window, "t", "right").watched_agents[0].shown.length == 1
    assert press(window, "t", "o").overlay == "value"
    press(window, "space")
    until(window, lambda: run.trained > trained + 102)
    press(window, "e")
    until(window, lambda: run.testing)
    assert run.trained == 1000
    post("q")
    assert not window.update()


def test_a_pause_ends_a_skip(opened):
    window = opened()
    window.playback.send(lambda playback: playback.run.skip(10**9))
    until(window, lambda: window.playback.run and window.playback.run.trained > 100)
    assert not press(window, "space").skipping
    assert window.playback.paused


def test_new_maze_next_agent_and_race(opened):
    window = opened(agents=("wall-follower",))
    first = press(window).watched_agents[0].shown.walk.maze
    assert press(window, "n").watched_agents[0].shown.walk.maze != first
    assert press(window, "a").lineup.agents == ("wall-follower-basic",)
    race = press(window, "r", "a")
    assert race.lineup.agents == ("wall-follower-basic", "q-lambda")
    assert race.watched_agents[0].shown.walk.maze == race.watched_agents[1].shown.walk.maze
    assert [len(press(window, "r").watched_agents) for _ in range(3)] == [3, 4, 1]


def test_next_agent_passes_over_those_that_do_not_fit(opened):
    assert press(opened("xor", ("q-lambda",)), "a").lineup.agents == ("random",)


def choose(window, place, name):
    """With the arrow keys."""
    menu = window.menu
    column = menu.columns[place]
    downs = (list(column.choices).index(name) - column.row) % len(column.choices)
    press(window, *["right"] * ((place - menu.place) % 3), *["down"] * downs)


def mouse(window, kind, at):
    at = pygame.Vector2(at) * window.playback.scale + window._page.topleft
    pygame.event.post(pygame.event.Event(kind, button=1, pos=at))


def drag(window, *spots):
    """Over the first maze, through (row, col) in rooms."""
    until(window, lambda: window.playback.frame)
    board = window.playback.frame.boards[0]
    points = [pygame.Vector2(col, row) * board.pitch + board.area.topleft for row, col in spots]
    mouse(window, pygame.MOUSEBUTTONDOWN, points[0])
    for point in points[1:]:
        mouse(window, pygame.MOUSEMOTION, point)
    mouse(window, pygame.MOUSEBUTTONUP, points[-1])
    return press(window)


def drop(window, path):
    pygame.event.post(pygame.event.Event(pygame.DROPFILE, file=str(path)))
    run = press(window)
    assert window.update()
    return run


def full(*paths):
    raise OSError(errno.ENOSPC, "No space left on device")


def maze_of(run):
    return run.watched_agents[0].shown.walk.maze


def test_the_menu_explains_a_misfit_and_starts_a_race(opened):
    window = opened(on_menu=True)
    choose(window, 0, "bot-walk")
    choose(window, 1, "wall-follower:hand=right")
    press(window, "return")
    until(window, lambda: window.menu.notice)
    assert window.on_menu and "hand=right does not fit bot-walk" in window.menu.notice
    choose(window, 1, "human")
    choose(window, 2, "random")
    mouse(window, pygame.MOUSEBUTTONDOWN, (1180, 35))
    lineup = press(window).lineup
    assert (lineup.task.name, lineup.agents) == ("bot-walk", ("human", "random"))
    assert press(window, "m") is None and window.on_menu


def test_the_wheel_reaches_the_end_of_the_column_under_the_mouse(opened):
    window = opened(on_menu=True)
    press(window)
    mouse(window, pygame.MOUSEMOTION, (600, 300))
    pygame.event.post(pygame.event.Event(pygame.MOUSEWHEEL, y=1))
    press(window)
    assert window.menu.players().agents == (list(window.menu.columns[1].choices)[-1],)


@pytest.mark.parametrize("agents", [("human",), ("q-learning", "random") * 2])
def test_keys_that_the_bar_does_not_list_do_nothing(opened, agents):
    window = opened("xor", agents)
    run = press(window)
    assert not set("JOBCZYWD") & {key for line in hints(window.playback, False) for key in line}
    assert press(window, *"jobczywd") is run and run.lineup.agents == agents
    assert (run.overlay, run.layer, window.playback.notice) == ("policy", None, "")


def test_the_keypad_plays_too(opened):
    window = opened("bot-walk", ("human",))
    assert press(window, "[4]").player.testing.action == 3
    assert press(window, "enter").player.testing.length == 0


def test_the_menu_opens_a_maze_file_in_a_folder(opened):
    maze = generate_maze(3, seed=5)
    write_maze(maze, "my mazes/a,b=1.txt")
    if sys.platform == "linux":
        Path(os.fsdecode(b"no unicode \xff.txt")).touch()
    window = opened(on_menu=True)
    choose(window, 1, "random")
    for name in ("maze files…", "my mazes/", "a,b=1.txt"):
        choose(window, 0, name)
        run = press(window, "return")
    assert maze_of(run) == maze and run.lineup.agents == ("random",)


def test_arrows_go_to_a_player_and_only_then(opened):
    window = opened("maze:size=2x1")
    run = press(window, "space", "j", "down", "=", ".")
    assert run.player.testing.terminated and window.playback.speed == 15
    trained = run.trained
    assert not press(window, "return").player.testing.over
    assert press(window, "j", "down", "right").trained == trained + 1
    assert run.player is None and window.playback.speed == 8


def test_a_drawing_is_saved_under_a_free_name_and_dropped_back_in(opened):
    Path("maze-1.txt").write_text("mine")
    window = opened("maze:size=3")
    press(window, "space", "c")
    drag(window, (0.5, 1), (1.5, 1))
    drawn = maze_of(drag(window, (2.5, 2.5), (0.5, 1.5)))
    assert (drawn.goals, drawn.shortest_steps) == (((0, 1),), 5)
    assert maze_of(press(window, "z")).goals == ((2, 2),)
    press(window, "y", "d", "k", "p")
    assert Path("maze-1.txt").read_text() == "mine"
    assert MazeEnv(maze_file="maze-2.txt").maze == drawn
    assert pygame.image.load("snn-rl-1.png").get_width() >= 1280
    for file in ("maze-2.txt", "q-learning-1.npz"):
        press(window, "m")
        choose(window, 1, "random")
        assert maze_of(drop(window, file)) == drawn
    assert window.playback.run.lineup.load == "q-learning-1.npz"


@pytest.mark.parametrize("name", ["contest.MAZ", "contest.num"])
def test_a_binary_or_numeric_maze_is_dropped_in(opened, name):
    window = opened("xor")
    contest = generate_maze(16, 1, start=(15, 0), goals=[(7, 7), (7, 8), (8, 7), (8, 8)])
    write_maze(contest, name)
    assert maze_of(drop(window, name)) == contest


def test_an_agent_of_unseen_mazes_plays_a_dropped_one_of_another_size(opened):
    maze = generate_maze((2, 9))
    write_maze(maze, "long.txt")
    window = opened("unseen-maze")
    press(window, "space", "k")
    drop(window, "q-learning-1.npz")
    run = drop(window, "long.txt")
    assert (maze_of(run), run.lineup.load) == (maze, "q-learning-1.npz")


def test_bad_files_and_failed_saves_leave_the_run_as_it_is(opened, monkeypatch):
    window = opened("maze:size=1x3")
    run = press(window, "space")
    Path("notes.txt").write_text("no maze here")
    for file in ("notes.txt", "gone.npz", "."):
        assert drop(window, file) is run and file in window.playback.notice
    drag(window, (0.5, 1))
    assert press(window, "d").drawing.blocked and "not saved" in window.playback.notice

    monkeypatch.setattr(Path, "replace", full)
    for key in "dkp":
        window.playback.say("")
        press(window, "z" if run.drawing.blocked else "b", key)
        assert "No space left" in window.playback.notice
    assert [path.name for path in Path().iterdir()] == ["notes.txt"]


def test_a_drawing_outlasts_another_agent_a_new_maze_and_quitting(opened, capsys):
    window = opened("maze:size=3")
    drawn = maze_of(press(window, "space", "c"))
    assert maze_of(press(window, "a", "r")) == drawn != maze_of(press(window, "n"))
    assert maze_of(press(window, "z")) == drawn and press(window, "m") is None
    assert maze_of(press(window, "z")) == drawn
    window.close()
    assert capsys.readouterr().out == "Saved maze-1.txt\n" and read_maze("maze-1.txt") == drawn


def test_a_drawing_that_no_file_takes_is_printed(opened, monkeypatch, capsys):
    window = opened("maze:size=3")
    drawn = maze_of(press(window, "space", "c"))
    monkeypatch.setattr(Path, "replace", full)
    window.close()
    assert maze_from_text(capsys.readouterr().out) == drawn
    window = opened("maze:size=1x3")
    drag(window, (0.5, 1))
    window.close()
    assert "| S |     G |" in capsys.readouterr().out


@pytest.mark.parametrize("key", "narmq")
def test_an_agent_that_took_long_to_train_is_saved_when_its_run_ends(opened, key):
    window = opened()
    press(window, "space", "right", "n")
    assert list(Path().iterdir()) == []
    run = press(window, "right", "right")
    run.learners[0].unsaved_seconds += 61
    post(key)
    window.update()
    window.close()
    assert [load_agent(file).num_timesteps for file in Path().iterdir()] == [2]


@pytest.mark.parametrize("task", ["maze:size=3,max_episode_steps=9", "unseen-maze:size=3"])
def test_a_saved_agent_holds_the_drawing_even_before_its_first_step(opened, task):
    window = opened(task)
    drawn = maze_of(press(window, "space", "c"))
    run = press(window, "a")
    press(window, "k")
    (file,) = Path().iterdir()
    env = learned_task(load_agent(file)).make()
    env.reset(seed=3)
    assert env.unwrapped.maze == drawn and env.spec.id == run.lineup.task.env_id
    assert env.spec.max_episode_steps == run.lineup.task.options.get("max_episode_steps")


def test_the_micromouse_drives_through_a_dropped_maze(opened):
    write_maze(maze := generate_maze((2, 3)), "small.txt")
    run = drop(opened("micromouse:size=3,top_speed=0.5", ("random",)), "small.txt")
    mouse = run.watched_agents[0].shown.unwrapped
    assert (mouse.maze, mouse.options.top_speed) == (maze, 0.5)


def test_a_misfit_named_by_the_caller_is_raised(opened):
    window = opened("xor", ("wall-follower",))
    with pytest.raises(ValueError, match="does not fit xor"):
        until(window, lambda: False)


def test_the_window_answers_while_an_agent_is_stuck_and_reports_its_failure(opened, monkeypatch):
    stuck, release = threading.Event(), threading.Event()

    class Slow(Agent):
        def decide(self, obs, mask, memory, deterministic):
            stuck.set()
            release.wait(60)
            raise ValueError("gave up")

    monkeypatch.setitem(sys.modules, "slow", SimpleNamespace(Slow=Slow))
    window = opened("xor", ("slow:Slow",))
    until(window, stuck.is_set)
    post("m")
    assert window.update() and window.on_menu
    release.set()
    with pytest.raises(ValueError, match="gave up"):
        until(window, lambda: False)
