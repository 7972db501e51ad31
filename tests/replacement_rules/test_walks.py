import pytest
from hypothesis import given
from hypothesis import strategies as st

from snn_rl.envs.maze import generate_maze
from snn_rl.replacement_rules import (
    Shortening,
    discover_rules,
    erase_loops,
    rooms_of,
    rule_set,
    shorten,
    simplify,
)

N, E, S, W = range(4)
walks = st.lists(st.integers(0, 3), max_size=60)


def turn_record(headings, doors=None):
    return Shortening(headings, doors, {}).record


def test_a_follower_notes_the_start_junctions_and_dead_ends():
    headings, doors = [E, E, N, S, E, S], [1, 2, 3, 1, 3, 2]
    assert turn_record(headings) == "RSLULR"
    assert turn_record(headings, doors) == "RLUL"
    assert shorten(headings, doors, "extended") == [0, 1, 4, 5]
    assert rooms_of([E, E, E, S], (2, 0))[-1] == (3, 3)


def test_a_start_in_a_corridor_is_noted_when_passed_again():
    headings, doors = [N, S, S], [2, 1, 2]
    assert turn_record(headings, doors) == "SUS"
    assert shorten(headings, doors, "extended") == [2]


@given(walks)
def test_the_complete_rules_cancel_every_move_that_is_walked_back(headings):
    headings = [*headings, *[E] * 61]  # a walk that ends in a goal ends with a new move
    expected = []
    for heading in headings:
        if expected and expected[-1] == (heading + 2) % 4:
            expected.pop()
        else:
            expected.append(heading)
    assert [headings[k] for k in shorten(headings)] == expected


@given(walks, st.sampled_from(["none", "basic", "extended", "complete"]), st.integers(0, 9))
def test_the_moves_that_remain_join_up_in_any_walk(choices, rules, seed):
    maze, headings, doors = generate_maze(4, seed, loops=0.3), [], []
    for choice in choices:
        exits = maze.doors[rooms_of(headings)[-1]].nonzero()[0].tolist()
        headings.append(exits[choice % len(exits)])
        doors.append(len(exits))
    rooms = rooms_of(headings)
    for kept in (shorten(headings, doors, rules), shorten(headings, None, rules)):
        assert rooms_of([headings[k] for k in kept]) == [*(rooms[k] for k in kept), rooms[-1]]


@given(walks)
def test_the_shortened_walk_has_the_simplified_record(headings):
    shortened = [headings[k] for k in shorten(headings)]
    assert turn_record(shortened) == simplify(turn_record(headings), "complete")


@given(walks)
def test_loop_erasure_equals_cutting_each_loop_as_it_closes(headings):
    expected = []
    for room in rooms_of(headings):
        expected = expected[: expected.index(room) + 1] if room in expected else [*expected, room]
    assert rooms_of([headings[k] for k in erase_loops(headings)]) == expected


def follow(maze, hand):
    rooms, heading = [maze.start], N
    while rooms[-1] not in maze.goals:
        tries = [(heading + hand * turn) % 4 for turn in (1, 0, -1, 2)]
        heading = next(way for way in tries if maze.doors[rooms[-1]][way])
        rooms.append(rooms_of([heading], rooms[-1])[1])
    return rooms, [maze.doors[room].sum() for room in rooms[:-1]]


@pytest.mark.parametrize("algorithm", ["backtracker", "kruskal"])
def test_discovery_finds_exactly_the_nine_rules(algorithm):
    found = set()
    for seed in range(30):
        maze = generate_maze(9, seed, algorithm, start=(seed % 8, seed % 5))
        for hand in (-1, 1):
            found |= discover_rules(*follow(maze, hand)).items()
    assert found == rule_set("extended").items()


def test_discovery_finds_only_what_the_walk_shows():
    assert discover_rules(rooms_of([E, N, S, E]), [1, 3, 1, 3]) == {"LUL": "S"}
    assert discover_rules(rooms_of([E, N, E])) == {}


def test_a_broken_walk_is_refused():
    with pytest.raises(ValueError, match="jumps from"):
        discover_rules([(0, 0), (1, 1)])
    with pytest.raises(ValueError, match="1 entries for 2 moves"):
        turn_record([N, E], [2])
