import numpy as np
import pytest
from gymnasium import spaces

from snn_rl.envs.tasks import TASKS, parse_task
from snn_rl.replacement_rules import simplify
from snn_rl.viewer.panels.frame import draw_frame
from snn_rl.viewer.panels.scores import race_verdict
from snn_rl.viewer.runs.episode_log import verdict
from snn_rl.viewer.runs.player import controls_for
from snn_rl.viewer.runs.watched_run import Lineup, WatchedRun


def played(task, keys, *rivals, **more):
    run = WatchedRun(Lineup(parse_task(task), ("human", *rivals), **more))
    for key in keys.split():
        run.play(key)
    return run


def test_the_turns_are_the_players_own_and_a_wall_costs_no_step(tmp_path):
    path = tmp_path / "fork.txt"
    path.write_text("..G\n#.#\n#S#\n")
    player = played(f"maze:maze_file={path}", "← ↑ ↑ ← ↓ → → ←").player
    log = player.testing
    record = player.shortening(log.walk).record
    assert (record, simplify(record, "complete")) == ("SLUS", "SR")
    assert (log.length, log.last_score) == (5, 3 / 5)


@pytest.mark.parametrize(
    ("task", "keys", "action"),
    [
        ("t-maze", "→", 1),
        ("xor", "0", 0),
        ("bot-walk", "4", 3),
        ("prisoners-dilemma", "2", 1),
        ("sensor-network", "↑ ← ↓ Enter", [1, 0, 0, 0, 0, 0, 0, 2]),
        ("CartPole-v1", "→", 1),
        ("FrozenLake-v1", "↑", 3),
        ("MountainCar-v0", "↓", 1),
        ("Pendulum-v1", "←", [-2]),
    ],
)
def test_keys_become_actions(task, keys, action):
    run = played(task, f"9 {keys}")
    run.advance(5)
    assert run.player.testing.length == 1
    np.testing.assert_equal(run.player.testing.action, action)


@pytest.mark.parametrize("task", [*TASKS, "prisoners-dilemma:opponent=self"])
def test_every_task_answers_the_keys_that_it_lists(task):
    run = played(task, "", "random")
    before = draw_frame(run, 0.25).get_buffer().raw
    for key in " ".join(run.player.controls.meanings).split():
        run.play(key)
    assert run.player.testing.length and draw_frame(run, 0.25).get_buffer().raw != before


@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.parametrize("game", ["Asterix", "Breakout", "Freeway", "Seaquest", "SpaceInvaders"])
def test_minatars_keys_mean_what_its_games_do(game, version):
    pytest.importorskip("minatar")
    task = parse_task(f"MinAtar/{game}-v{version}")
    env = task.make(0).unwrapped
    words = {"n": "idle", "l": "left", "u": "up", "r": "right", "d": "down", "f": "fire"}
    buttons = controls_for(task, env.action_space)
    assert len(buttons.meanings) == env.action_space.n
    for key, meaning in buttons.meanings.items():
        assert words[env.game.env.action_map[env.action_set[buttons.press(key)]]] == meaning


def test_one_of_many_actions_is_dialled():
    dials = controls_for(parse_task("xor"), spaces.Discrete(30))
    assert [dials.press(key) for key in ("↓", "↓", "→", "↑")] == [None] * 4
    assert {dials.press("Enter")} == {29}


def test_a_race_goes_move_for_move_and_ends_in_a_verdict():
    run = played("maze:size=1x4", "→", "wall-follower", steps=20)
    rival = run.learners[0].testing
    run.advance(20)
    run.advance(5)
    assert (run.player.testing.length, rival.length) == (0, 0)
    for key in "→←↑":
        run.play(key)
    assert rival.length == 2
    for key in "→→→":
        run.play(key)
    run.advance(50)
    assert race_verdict(run)[0] == "test: wall-follower wins, 1 against 0.6"
    run.play("Enter")
    assert (run.player.testing.length, rival.length, run.tally.rounds) == (0, 0, 0)


def test_the_rival_finishes_on_its_own():
    run = played("maze:size=1x9", "→ " * 8, "random", steps=0)
    assert not run.waiting
    run.advance(1000)
    assert run.waiting and race_verdict(run)[0].startswith("test: human wins, 1 against")


def test_a_player_keeps_the_place_when_agents_change():
    lineup = Lineup(parse_task("maze"), ("q-learning", "human"))
    assert next(lineup.with_next_agents()).agents == ("q-lambda", "human")
    assert lineup.with_rival_or_without()[0].agents == ("q-learning", "human", "rstdp")
    full = lineup.with_agents("random", "tremaux", *lineup.agents)
    assert [each.agents for each in full.with_rival_or_without()] == [("human",)]
    with pytest.raises(ValueError, match="only one human"):
        played("maze", "", "human")


@pytest.mark.parametrize(
    ("scores", "higher", "text"),
    [
        ((3, 4), False, "a wins, 3 against 4"),
        ((3, 4), True, "b wins, 4 against 3"),
        ((400.2, 400), True, "a wins, 400.2 against 400"),
        ((1, 1), True, "a draw at 1"),
    ],
)
def test_verdicts(scores, higher, text):
    assert verdict("ab", scores, higher, final=True)[0] == text
