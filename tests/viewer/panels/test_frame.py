import re
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pygame
import pytest

from snn_rl.agents import Agent
from snn_rl.agents.registry import DEFAULT_AGENT
from snn_rl.envs.canvas import Canvas, lettering
from snn_rl.envs.colours import AMBER, BLUE, BROWN, GREEN, INK, RED, WHITE
from snn_rl.envs.small_tasks.xor import XOREnv
from snn_rl.envs.tasks import TASKS, parse_task
from snn_rl.spiking.recording.window import Window
from snn_rl.viewer.panels.frame import compose, draw_frame
from snn_rl.viewer.panels.maze import SHORTEST
from snn_rl.viewer.panels.neurons import extremes
from snn_rl.viewer.panels.page import Box
from snn_rl.viewer.panels.weights import heat_map
from snn_rl.viewer.runs.episode_log import verdict
from snn_rl.viewer.runs.watched_run import Lineup, WatchedRun


def changes_with_training(task, *agents):
    run = WatchedRun(Lineup(parse_task(task), agents))
    before = pygame.surfarray.array3d(draw_frame(run, 0.5))
    run.advance(130)
    run.update_overlay(50)
    after = pygame.surfarray.array3d(draw_frame(run, 0.5))
    run.close()
    return not np.array_equal(before[:, 30:], after[:, 30:])  # below the header


@pytest.mark.parametrize("task", [*TASKS, "prisoners-dilemma:opponent=self", "FrozenLake-v1"])
def test_every_task_is_drawn_alone_and_in_a_race(task):
    name = DEFAULT_AGENT
    assert changes_with_training(task, name)
    assert changes_with_training(task, "random", name)


@pytest.mark.parametrize("modes", [["ansi"], []])
def test_a_task_without_a_picture_is_shown_as_text(modes, monkeypatch):
    class Plain(XOREnv):
        metadata = {"render_modes": modes, "render_fps": 4}  # noqa: RUF012

    monkeypatch.setitem(gym.registry, "Plain-v0", gym.envs.registration.EnvSpec("Plain-v0", Plain))
    assert changes_with_training("Plain-v0", "random")


@pytest.mark.parametrize("size", ["1x2", "2x300", "300"])
def test_mazes_of_extreme_shapes_are_drawn(size):
    assert changes_with_training(f"maze:size={size}", "wall-follower")


def run_of(task, *agents, **more):
    return WatchedRun(Lineup(parse_task(task), agents, **more))


def pixels_of(run):
    return pygame.surfarray.array3d(draw_frame(run, 1))


@pytest.fixture
def texts_of(monkeypatch):
    """The words in the picture of a run."""
    texts, write = [], Canvas.text
    monkeypatch.setattr(
        Canvas, "text", lambda self, text, *a, **k: texts.append(text) or write(self, text, *a, **k)
    )
    return lambda run: texts.clear() or (draw_frame(run, 1) and list(texts))


def test_an_outlier_does_not_fade_the_other_weights():
    canvas = Canvas(pygame.Surface((100, 120), depth=32), 1)
    table = np.ones((10, 10))
    table[:, 5:], table[0, 0] = -1, 1000
    heat_map(canvas, Box(0, 20, 100, 100), table, "", {})
    red, _, blue, _ = canvas.surface.get_at((25, 75))
    assert blue - red > 50


@pytest.mark.parametrize("size", [5, 40])
def test_walls_and_visits_are_drawn_where_the_mouse_finds_them(size):
    run = run_of(f"maze:size={size}", "random", seed=1)
    run.overlay = "none"
    run.advance(12)
    walk, (picture, (board,)) = run.watched_agents[0].shown.walk, compose(run, 1)

    def at(row, col):
        point = board.area.x + col * board.pitch, board.area.y + row * board.pitch
        assert board.spot(point) == pytest.approx((row, col), abs=1e-3)
        return tuple(picture.get_at(tuple(map(int, point))))[:3]

    assert at(*np.add(walk.room, 0.5)) == BLUE
    assert at(*np.add(walk.maze.goals[0], 0.15)) == BROWN
    for (row, col), visits in np.ndenumerate(walk.visits):
        if np.abs(np.subtract(walk.room, (row, col))).max() > 1:
            marked = visits > 0 or (row, col) in walk.maze.goals
            assert (at(row + 0.35, col + 0.35) != WHITE) == marked
            assert (at(row, col + 0.25) != INK) == walk.maze.doors[row, col, 0]
            assert (at(row + 0.25, col) != INK) == walk.maze.doors[row, col, 3]


@pytest.mark.parametrize("overlay", ["none", "value"])
@pytest.mark.parametrize("size", [8, 40])
def test_once_and_again_differ_in_shape(size, overlay):
    run, inked = run_of(f"maze:size={size}", "random"), []
    run.overlay = overlay
    plain = pixels_of(run)
    for visits in (1, 2):
        run.watched_agents[0].shown.walk.visits[3, 3] = visits
        inked.append((pixels_of(run) != plain).any(axis=2).sum())
    assert inked[1] > 1.3 * inked[0] > 0


def test_the_shortest_route_is_drawn_on_request():
    run = run_of("maze", "random")
    assert not (pixels_of(run) == SHORTEST).all(axis=2).any()
    run.toggle_route()
    assert (pixels_of(run) == SHORTEST).all(axis=2).sum() > 200


def test_a_followers_first_run_stays_beside_its_second(texts_of):
    run = run_of("maze:size=7", "wall-follower-extended:hand=right", seed=3)
    log = run.watched_agents[0].training
    while not log.over:
        run.advance(1)
    first, shortest = log.length, log.walk.maze.shortest_steps
    run.advance(shortest)
    texts = texts_of(run)
    assert first > shortest and "first run: right hand on the wall" in texts
    notes = [text.split()[0] for text in texts if text.endswith("again") and "steps" in text]
    assert notes == [str(first), str(shortest)]


def test_a_race_has_one_chart_with_its_lines_and_a_verdict(texts_of):
    run = run_of("bot-walk", "random", "q-learning", steps=3000)
    run.advance(3000)
    assert any(text.startswith("lately: q-learning leads") for text in texts_of(run))
    run.advance(100)
    texts = texts_of(run)
    assert any(text.startswith("test: q-learning wins") for text in texts)
    assert texts.count("steps") == texts.count("3,000") == 1
    assert {"optimum", "solved"} <= {text.split()[0] for text in texts if text}


def test_the_scale_of_the_chart_never_narrows():
    run, ranges = run_of("bot-walk", "random", steps=200_000), []
    for _ in range(12):
        run.advance(100)
        draw_frame(run, 0.25)
        ranges.append(run.score_range)
    lows, highs = np.transpose(ranges)
    assert np.all(np.diff(lows) <= 0) and lows[-1] < 0 and len(set(highs)) == 1


@pytest.mark.parametrize(
    ("task", "names"),
    [("bot-walk", ["R ↕", "L ↔"]), ("CartPole-v1", ["←", "→", "critic"])],
)
def test_output_rows_are_named_by_their_actions(task, names, texts_of):
    run = run_of(task, "rstdp")
    run.advance(2)
    assert all(texts_of(run).count(name) == 1 + (name != "critic") for name in names)
    run.next_layer()
    assert all(texts_of(run).count(name) == 3 * (name != "critic") for name in names)
    run.next_layer()
    assert ("weights: critic (2 of 2)" in texts_of(run)) == ("critic" in names)


def test_whatever_layers_a_window_has_are_drawn(texts_of):
    run = run_of("xor", "rstdp")
    sizes = {"input": 3, "memory": 700, "output": 8}
    window = Window(10, np.array([1, 0]))
    window.spikes = {name: np.eye(10, size, dtype=bool) for name, size in sizes.items()}
    window.weights = {"memory": np.ones((3, 700)), "bypass": np.eye(700, 8)}
    window.feedback = {"memory": np.zeros(700)}
    run.watched_agents[0]._recorder.windows.append(window)
    assert set(sizes) <= set(texts_of(run))
    before = pixels_of(run)
    window.feedback["memory"][333] = -1
    assert not np.array_equal(before, pixels_of(run))
    for place, name in enumerate(window.weights, start=1):
        run.next_layer()
        assert f"weights: {name} ({place} of 2)" in texts_of(run)
        before = pixels_of(run)
        window.weights[name][2, 5] = -2
        assert not np.array_equal(before, pixels_of(run))
    run.next_layer()
    assert "spikes" in texts_of(run)


def test_a_users_circuit_is_drawn_with_each_population_and_projection(texts_of):
    run = run_of("CartPole-v1", "rstdp-stream:network=tests.circuits:cortex")
    run.advance(5)
    assert {"input", "pyramidal", "basket", "output", "←", "→"} <= set(texts_of(run))
    run.next_layer()
    run.next_layer()
    assert {"weights: loop (2 of 5)", "60 inputs across, 60 neurons down"} <= set(texts_of(run))


def test_an_agent_with_memory_gets_no_arrows(texts_of, monkeypatch):
    class Counter(Agent):
        def initial_memory(self):
            return np.zeros((2, 3))

        def decide(self, obs, mask, memory, deterministic):
            memory[0, 1] += 1
            return 0

    monkeypatch.setitem(sys.modules, "counting", SimpleNamespace(Counter=Counter))
    run = run_of("unseen-maze", "counting:Counter", steps=0)
    run.advance(37)
    assert "it has memory, so no arrows by room" in texts_of(run)


def test_shrinking_keeps_the_strongest_of_either_sign():
    assert extremes(np.array([[0, -3, 1, 2, 0, -1]]), 2, 1).tolist() == [[-3, 2]]


DEAD_ENDS = f"maze:maze_file={Path(__file__).parents[3] / 'examples/mazes/dead-ends.txt'}"


def test_a_rule_is_shown_with_its_dead_end_as_it_fires(texts_of):
    """From the start, the left hand leads two rooms north, back again, and then east."""
    run = run_of(DEAD_ENDS, "wall-follower:rules=SUL:R")
    run.advance(4)
    assert "SUL→R" not in texts_of(run) and "your rules" in texts_of(run)
    assert not (pixels_of(run) == AMBER).all(axis=2).any()
    run.advance(1)
    picture, (board, _) = compose(run, 1)
    assert "SUL→R" in texts_of(run)
    for row, dropped in ((4, False), (5, True), (6, True)):
        at = board.area.x + 0.5 * board.pitch, board.area.y + (row + 0.5) * board.pitch
        assert (picture.get_at(tuple(map(int, at)))[:3] == AMBER) == dropped


@pytest.mark.parametrize(
    ("agent", "rows"),
    [
        ("q-learning", []),
        ("flood-fill", []),
        ("wall-follower", ["turns"]),
        ("q-learning-rules", ["turns", "complete rules"]),
    ],
)
def test_only_an_agent_with_rules_has_a_row_for_them(agent, rows, texts_of):
    texts = texts_of(run_of("maze", agent, "random"))
    assert [text for text in texts if re.fullmatch(r"turns|\w+ rules", text)] == rows
    assert ("after the rules" in texts) == (len(rows) == 2)


def test_flood_fill_shows_its_distances_in_their_rooms(monkeypatch):
    run, written = run_of("maze:size=4", "flood-fill", steps=200), {}
    run.advance(200)
    monkeypatch.setattr(
        Canvas, "text", lambda _, text, at, *a, **k: written.update({at: text}) or 0
    )
    draw_frame(run, 1)
    maze = run.watched_agents[0].shown.walk.maze
    rooms = [divmod(number, 4) for number in maze.route[:-1]]
    shown = [int(written[col + 0.5, row + 0.5]) for row, col in rooms]
    assert shown == list(range(maze.shortest_steps, 0, -1))


def test_tremaux_shows_its_marks_in_the_doorways():
    run = run_of(DEAD_ENDS, "tremaux")
    run.advance(3)  # two rooms north, and one back
    picture, (board,) = compose(run, 1)
    x, ys = board.area.x + 0.5 * board.pitch, board.area.y + np.array([5, 6, 7]) * board.pitch
    assert [picture.get_at((int(x), int(y)))[:3] for y in ys] == [INK, RED, GREEN]


def test_four_race_side_by_side_with_no_word_cut_short(monkeypatch):
    names = ["wall-follower-extended", "flood-fill", "q-learning", "rstdp"]
    run, written = run_of("maze:size=10,loops=0.1", *names, steps=1000), []
    run.advance(1000)
    while not run.test_is_over:
        run.advance(1)
    monkeypatch.setattr(
        "snn_rl.envs.canvas.lettering",
        lambda text, *a, **k: written.append(text) or lettering(text, *a, **k),
    )
    boards = compose(run, 1).boards
    assert len(boards) == 4 and min(board.pitch for board in boards) > 20
    assert {*names, "spikes"} <= set(written) and not [
        text for text in written if text.endswith("…")
    ]
    assert any(text.startswith("test: flood-fill wins, 1 against") for text in written)


def test_a_draw_among_some_names_them():
    assert verdict("abc", [3, 5, 3], False, True) == ("a draw at 3 for a, c", None)
    assert verdict("abc", [3, 5, 4], True, False) == ("b leads, 5 against 4", 1)
