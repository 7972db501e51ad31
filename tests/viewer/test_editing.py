import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snn_rl.envs.maze import generate_maze
from snn_rl.envs.maze.grid import EAST, SOUTH
from snn_rl.envs.tasks import parse_task
from snn_rl.viewer.editing import Drawing, Sketch, Stroke, Wall, target_at
from snn_rl.viewer.panels.frame import draw_frame
from snn_rl.viewer.runs.watched_run import Lineup, WatchedRun

OPEN = Sketch.of(generate_maze((3, 4))).without_walls()


def run_of(task, *agents, **more):
    return WatchedRun(Lineup(parse_task(task), agents, **more))


def draw(run, first, *others):
    with run.redrawing() as drawing:
        stroke = Stroke(drawing, run.plan, first)
    for spot in others:
        with run.redrawing():
            stroke.move(spot)


def clear(run):
    with run.redrawing() as drawing:
        drawing.change(run.plan.without_walls())


@pytest.mark.parametrize(
    ("spot", "target"),
    [
        ((1.5, 2.2), Wall(1, 1, EAST)),
        ((0.9, 2.5), Wall(0, 2, SOUTH)),
        ((1.5, 2.5), None),
        ((1.5, 0.05), None),
        ((2.99, 1.5), None),
        ((-1, 1), None),
        ((0.5, 0.8), (0, 0)),
        ((0.5, 0.95), Wall(0, 0, EAST)),
        ((2.5, 3.5), (2, 3)),
    ],
)
def test_what_the_mouse_takes_hold_of(spot, target):
    assert target_at(OPEN, spot) == target


def test_a_fast_stroke_builds_one_line_and_is_undone_at_once():
    drawing = Drawing()
    Stroke(drawing, OPEN, (1, 1.5)).move((1.05, 3.9))
    assert np.argwhere(drawing.plan.doors != OPEN.doors).tolist() == [
        [row, col, side] for row, side in ((0, 2), (1, 0)) for col in (1, 2, 3)
    ]
    built = drawing.plan
    Stroke(drawing, OPEN, (1, 3.5)).move((1, 0.5))
    assert np.array_equal(drawing.plan.doors, OPEN.doors)
    drawing.undo()
    assert drawing.plan is built
    drawing.undo()
    assert drawing.plan is None and not drawing.unsaved
    drawing.redo()
    assert drawing.plan is built


def test_the_start_passes_over_the_goal():
    drawing = Drawing()
    stroke = Stroke(drawing, OPEN, (0.5, 0.5))
    for spot in ((2.5, 3.5), (9, 9), (1.5, 3.5)):
        stroke.move(spot)
    assert (drawing.plan.start, drawing.plan.goals) == ((1, 3), ((2, 3),))


def test_everyone_waits_while_the_goal_is_cut_off():
    run = run_of("maze:size=1x3", "human", "q-learning")
    draw(run, (0.5, 2))
    run.advance(5)
    run.play("→")
    assert (run.trained, run.player.testing.length) == (0, 0)
    assert run.drawing.plan.reachable.tolist() == [[True, True, False]]
    draw(run, (0.5, 2))
    run.advance(5)
    assert run.trained == 5


@pytest.mark.parametrize(
    "agent", ["q-learning", "rstdp", "wall-follower-extended:erase_loops=true"]
)
def test_an_agent_learns_again_when_a_wall_moves(agent):
    run = run_of("maze:size=2x3", agent, steps=1500)
    clear(run)
    draw(run, (1.5, 2.5), (0.5, 2.5))
    draw(run, (0.5, 1))
    run.advance(1500)
    run.advance(4)
    assert run.tally.means == [1]
    draw(run, (1.5, 1))
    draw(run, (0.5, 1))
    draw(run, (0.5, 2))
    assert run.tally.rounds == 0
    run.skip(3000)
    run.advance(3000)
    run.advance(4)
    assert run.tally.means == [1]
    assert list(run.watched_agents[0].shown.walk.headings) == [EAST, SOUTH, EAST, 0]


def test_an_episode_in_two_mazes_gets_no_score():
    run = run_of("maze:size=6", "random")
    run.advance(3)
    clear(run)
    log = run.watched_agents[0].training
    assert log.length == 3
    while not log.over:
        run.advance(1)
    assert log.curve.points() == []


def test_a_drawing_holds_a_changing_maze_still_until_it_is_undone():
    run = run_of("unseen-maze:size=3", "random")
    log = run.watched_agents[0].training

    def mazes_met():
        return {run.advance(40) or log.walk.maze.door_bits for _ in range(8)}

    clear(run)
    assert mazes_met() == {run.drawing.plan.maze.door_bits}
    with run.redrawing() as drawing:
        drawing.undo()
    assert len(mazes_met()) > 2


def test_every_copy_of_the_task_follows_the_drawing():
    pytest.importorskip("sb3_contrib")
    run = run_of("maze:size=3", "ppo-masked:n_envs=3")
    run.advance(10)
    clear(run)
    draw(run, (0.5, 0.5), (1.5, 1.5))
    run.advance(10)
    assert [env.unwrapped.maze for env in run.watched_agents[0].agent._copies] == [
        run.drawing.plan.maze
    ] * 3
    run.close()


SPOTS = st.tuples(*(st.integers(0, 2 * side).map(lambda n: n / 2) for side in (2, 3)))
DEEDS = st.lists(SPOTS, min_size=1, max_size=2) | st.sampled_from(["undo", "redo", "test", "↓"])


@settings(max_examples=25)
@given(
    st.sampled_from(["maze:size=2x3", "unseen-maze:size=2x3"]),
    st.sampled_from(
        [
            ("wall-follower",),
            ("flood-fill", "tremaux"),
            ("q-lambda-rules", "random"),
            ("human", "random"),
        ]
    ),
    st.lists(st.tuples(DEEDS, st.integers(0, 3)), min_size=8, max_size=20),
)
def test_no_drawing_at_any_moment_breaks_a_run(task, agents, deeds):
    run = run_of(task, *agents)
    for deed, steps in deeds:
        if isinstance(deed, list):
            draw(run, *deed)
        elif deed == "test":
            run.toggle_test()
        elif deed == "↓":
            run.play(deed)
        else:
            with run.redrawing() as drawing:
                getattr(drawing, deed)()
        run.advance(steps)
        run.update_overlay(6)
        for log in (watched.shown for watched in run.watched_agents):
            assert log.walk.room == log.maze_env.position
            if run.drawing.plan and not run.drawing.blocked:
                assert log.walk.maze == log.maze_env.maze == run.drawing.plan.maze
    draw_frame(run, 0.25)
