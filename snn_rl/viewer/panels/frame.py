"""Put the panels together into one picture of a run."""

from typing import NamedTuple

import pygame

from snn_rl.envs.canvas import Canvas
from snn_rl.envs.colours import PAPER
from snn_rl.viewer.panels import scores, spikes, titles
from snn_rl.viewer.panels.keypad import keypad
from snn_rl.viewer.panels.maze import Board, maze
from snn_rl.viewer.panels.page import BODY_HEIGHT, WIDTH, Box, card, columns, rows
from snn_rl.viewer.panels.stage import stage
from snn_rl.viewer.panels.turns import turns
from snn_rl.viewer.runs.episode_log import Walk
from snn_rl.viewer.runs.watched_agent import WatchedAgent
from snn_rl.viewer.runs.watched_run import WatchedRun

_BODY = Box(16, 58, 1248, 620)
_TITLE, _TURNS = 66, 62  # heights


class Frame(NamedTuple):
    picture: pygame.Surface
    boards: list[Board]
    """The mazes in it, on which the mouse draws."""


def draw_frame(run: WatchedRun, scale: float) -> pygame.Surface:
    return compose(run, scale).picture


def compose(run: WatchedRun, scale: float) -> Frame:
    canvas = Canvas.blank((WIDTH, BODY_HEIGHT), scale, PAPER)
    titles.header(canvas, run)
    layout = _race if run.watched_agents[1:] else _two_runs if run.demonstrates else _alone
    return Frame(canvas.surface, layout(canvas, run))


def _alone(canvas: Canvas, run: WatchedRun) -> list[Board]:
    (watched,), (task, side) = run.watched_agents, columns(_BODY, 700, None)
    title, chart = rows(side, _TITLE, None)
    if watched.spiking_learner:
        network, chart = rows(chart, None, 158)
        spikes.network(canvas, network, run, watched)
    elif run.player:
        keys, chart = rows(chart, 200, None)
        keypad(canvas, keys, run)
    titles.title(canvas, title, run, watched)
    scores.chart(canvas, chart, run)
    return _task(canvas, task, run, watched)


def _race(canvas: Canvas, run: WatchedRun) -> list[Board]:
    """A lane for each agent, above the chart that they share.

    Narrow lanes have no room for an inset, so the keys or one network stand beside the chart.
    """
    insets = [each for each in run.watched_agents if each.spiking_learner or each is run.player]
    crowded = len(run.watched_agents) > 2
    boards, (field, chart) = [], rows(_BODY, None, 176 if crowded else 132)
    lanes = columns(field, *[None] * len(run.watched_agents))
    for watched, lane in zip(run.watched_agents, lanes, strict=True):
        title, task = rows(lane, _TITLE, None)
        record = None
        if run.in_maze and watched.rules:
            task, record = rows(task, None, _TURNS)
        if watched in insets and not crowded:
            task, inset = columns(task, None, 236) if run.in_maze else rows(task, None, 176)
            _inset(canvas, inset, run, watched)
        titles.title(canvas, title, run, watched)
        boards += _task(canvas, task, run, watched, record)
    if crowded and insets:
        watched = run.player or insets[0]
        chart, inset = columns(chart, None, 480)
        _inset(canvas, inset, run, watched)
        canvas.box(scores.COLOURS[run.watched_agents.index(watched)], inset, 8, edge=2)
    scores.chart(canvas, chart, run)
    return boards


def _inset(canvas: Canvas, box: Box, run: WatchedRun, watched: WatchedAgent) -> None:
    if watched.spiking_learner:
        spikes.network(canvas, box, run, watched)
    else:
        keypad(canvas, box, run)


def _task(
    canvas: Canvas, box: Box, run: WatchedRun, watched: WatchedAgent, record: Box | None = None
) -> list[Board]:
    """The record of a walk's turns goes under its maze, unless it has a box of its own."""
    if (walk := watched.shown.walk) is None:
        stage(canvas, box, watched.shown)
        return []
    if watched.rules:
        box, record = (box, record) if record else rows(box, None, _TURNS)
        turns(canvas, record, watched, walk)
    return [maze(canvas, card(canvas, box), run, watched, walk)]


def _two_runs(canvas: Canvas, run: WatchedRun) -> list[Board]:
    """A follower's first run beside its second (Ozturk 2017, figures 5.6 to 5.8)."""
    (watched,), (mazes, record, foot) = run.watched_agents, rows(_BODY, None, _TURNS, 116)
    now, hand = watched.shown.walk, watched.agent.params.hand
    assert now is not None
    first = watched.training.first_walk or Walk(now.maze)
    how = "the same turns, with no rules" if watched.rules == "none" else "after the rules"
    if not first.arrived:
        how = "waits for the first" if now is first else "no route yet"
    walks = {
        f"first run: {hand} hand on the wall": first,
        f"second run: {how}": Walk(now.maze) if now is first else now,
    }
    boards = []
    for (name, walk), box in zip(walks.items(), columns(mazes, None, None), strict=True):
        again = int((walk.visits > 1).sum())
        note = f"{len(walk.headings):,} steps, {again:,} rooms again" if walk.headings else ""
        boards.append(maze(canvas, card(canvas, box, name, note), run, watched, walk))
    title, chart = columns(foot, None, None)
    turns(canvas, record, watched, first)
    titles.title(canvas, title, run, watched)
    scores.chart(canvas, chart, run)
    return boards
