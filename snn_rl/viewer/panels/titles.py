"""The lines that say what is running: one for the run, and a card for each agent."""

import re

from snn_rl.envs.canvas import Canvas
from snn_rl.envs.colours import BLUE, FAINT, GREEN, GREY, INK, RED, Colour
from snn_rl.viewer.panels.page import Box, card
from snn_rl.viewer.panels.scores import COLOURS, place_mark
from snn_rl.viewer.runs.episode_log import EpisodeLog, score_text
from snn_rl.viewer.runs.watched_agent import WatchedAgent
from snn_rl.viewer.runs.watched_run import WatchedRun


def header(canvas: Canvas, run: WatchedRun) -> None:
    maze_env = run.watched_agents[0].shown.maze_env
    facts = f"seed {run.lineup.seed}"
    if run.drawing.plan:
        facts += "  ·  drawn, not saved" if run.drawing.unsaved else "  ·  drawn"
    elif maze_env and maze_env.changes_each_episode:
        facts += "  ·  a new maze each episode"
    room = 680 - canvas.width(facts, 16)
    name = re.sub(r"^maze:maze_file=([^,]*[/\\])?", "", run.lineup.task.name)
    used = canvas.text(name, (18, 29), 26, INK, "midleft", bold=True, room=room)
    canvas.text(facts, (32 + used, 32), 16, GREY, "midleft")
    phase, colour = _phase(run)
    canvas.text(phase, (724, 23), 20, colour, "midleft", bold=True)
    if not run.learners:
        return
    steps = "training steps" if run.lineup.load is None else "further training steps"
    progress = f"{run.trained:,} of {run.budget:,} {steps}"
    if run.trained > run.budget:
        progress = f"{run.trained:,} {steps}"
    canvas.text(progress, (1262, 25), 15, GREY, "midright")
    canvas.box(FAINT, (724, 42, 538, 6), 3)
    if run.trained:
        canvas.box(colour, (724, 42, 538 * run.trained / max(run.budget, run.trained), 6), 3)


def _phase(run: WatchedRun) -> tuple[str, Colour]:
    if run.drawing.blocked:
        return "waiting for a way", RED
    if not run.learners:
        return "you play", BLUE
    if run.skipping:
        return "skipping ahead", BLUE
    if run.testing:
        return "race: learning off" if run.player else "test: learning off", GREEN
    return "training", BLUE


def title(canvas: Canvas, box: Box, run: WatchedRun, watched: WatchedAgent) -> None:
    inside, env = card(canvas, box).inflate(-6, 4), watched.shown
    place, left, y = run.watched_agents.index(watched), inside.x, inside.y + 11
    if run.watched_agents[1:]:
        place_mark(canvas, place, (left + 6, y), 6)
        left += 20
    ending, colour = _ending(env, env is watched.testing)
    facts = [f"episode {env.episode:,}"] if env is watched.training else []
    middle, narrow = inside.y + inside.h * 0.59, box.w < 500
    if not (narrow and ending):  # in a narrow lane the ending takes their place
        facts += [f"step {env.length:,}", f"return {env.total:z,.6g}"]
    if env.walk and not run.drawing.blocked:
        facts += [f"shortest route {env.walk.maze.shortest_steps:,}"] * (not narrow)
    elif env.last_score is not None and not env.over and not narrow:
        facts.append(f"last score {score_text(env.last_score)}")
    at, size = (inside.right, middle if narrow else y), 15 if narrow else 18
    used = canvas.text(ending, at, size, colour, "midright", True) + 10
    room = inside.right - left - used * (not narrow)
    canvas.text(watched.name, (left, y), size + 3, COLOURS[place], "midleft", True, room)
    room = inside.w - used * narrow
    canvas.text("  ·  ".join(facts), (inside.x, middle), size - 3, INK, "midleft", room=room)
    remarks = "; ".join(watched.agent.remarks())
    canvas.text(remarks, (inside.x, inside.bottom - 3), 12, RED, "midleft", room=inside.w)


def _ending(env: EpisodeLog, in_test: bool) -> tuple[str, Colour]:
    if env.over and env.walk:
        return (f"goal in {env.length:,} steps", GREEN) if env.terminated else ("out of steps", RED)
    if env.over and in_test and env.last_score is not None:
        return f"score {score_text(env.last_score)}", INK
    if env.over and in_test:
        return f"no end in {env.length:,} steps", RED
    return "", INK
