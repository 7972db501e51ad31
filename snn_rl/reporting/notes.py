"""What a reader must know to judge the scores."""

from collections import Counter
from collections.abc import Iterator, Sequence

from snn_rl.results import stats
from snn_rl.results.comparison import Comparison
from snn_rl.results.contest import listed, seeds_needed
from snn_rl.results.records import ACCUMULATE_PJ, MULTIPLY_ACCUMULATE_PJ, AgentSetup, grouped
from snn_rl.results.versions import our_version

MAX_NOTES = 20
COST = (
    "Effective accumulates (ACs), multiply-accumulates (MACs), activation sparsity and footprint "
    "are those of the policy, as NeuroBench counts them; updates are those of its neurons. "
    "Learning is the ACs and MACs of a whole training step. Energy is an estimate, not a "
    f"measurement: {ACCUMULATE_PJ} pJ for an AC and {MULTIPLY_ACCUMULATE_PJ} pJ for a MAC or an "
    "update (Horowitz 2014, 45 nm), and nothing for memory access."
)
_FLAGS = {
    "ignored_action_mask": "These agents did not use the action mask: {}.",
    "saw_action_rewards": "These agents could read action_rewards, what every action would have "
    "earned, which is more than the ordinary reward: {}.",
}
_TUNINGS = {
    "given": "from the settings file",
    "shipped": "tuned in the package for a form of this task",
    "published": "tuned by the RL Zoo for this task",
    "general": "tuned in the package for tasks with real numbers",
    "defaults": "not tuned for it",
    "unknown": "of unknown origin",
}


def caveats(comparison: Comparison, env: str) -> list[str]:
    """How the agents' chances on this task were unequal. These stand beside its verdict."""
    runs = {group.setup.agent: group.runs for group in comparison.played[env]}
    lines = list(_unequal_setups([group.setup for group in comparison.played[env]]))
    seeds = {tuple(run.seed for run in group) for group in runs.values()}
    if len(seeds) > 1 and not comparison.failures:
        lines.append("These agents did not all run on the same seeds.")
    for flag, sentence in _FLAGS.items():
        if names := [agent for agent in runs if any(getattr(run, flag) for run in runs[agent])]:
            lines.append(sentence.format(listed(names)))
    task = comparison.tasks[env]
    is_ours = task.env_id.startswith("snn_rl/")
    if task.options and not is_ours and comparison.scales[env].threshold is not None:
        lines.append(
            "Solved follows from the id's registered threshold, which options may outdate."
        )
    for agent, group in runs.items():
        for text, count in Counter(text for run in group for text in run.remarks).items():
            lines.append(f"{agent}, in {count} of {len(group)} runs: {text}")
    if len(lines) > MAX_NOTES:
        lines[MAX_NOTES:] = [f"{len(lines) - MAX_NOTES:,} more notes; runs.csv has every remark."]
    return lines


def general(comparison: Comparison) -> list[str]:
    lines = list(_left_out(comparison))[:MAX_NOTES]
    lines += warnings(comparison)
    if 1 < comparison.experiment.seeds < stats.MIN_SEEDS:
        lines.append("With so few seeds the intervals are much too narrow.")
    if comparison.reused:
        lines.append(
            f"{comparison.reused:,} stored runs were reused. If your code reads data files or "
            "environment variables that have changed, --fresh runs them again."
        )
    return lines


def warnings(comparison: Comparison) -> list[str]:
    """What would mislead if it were left to the report."""
    lines, tests = [], comparison.baseline_tests
    seeds = max(map(len, comparison.runs.values()), default=0)
    undecided = all(test.verdict == "undecided" for test in tests)
    if tests and undecided and seeds < seeds_needed(len(tests)):
        lines.append(
            f"{seeds} seeds are too few for {len(tests)} tests against the baseline; it takes "
            f"{seeds_needed(len(tests))}, or fewer agents."
        )
    lines += [
        f"{count:,} runs are from snn-rl {version}, not from this {our_version()}."
        for version, count in comparison.other_versions().items()
    ]
    return lines + comparison.set_aside


def failure_lines(comparison: Comparison) -> list[str]:
    alike = grouped(comparison.failures, lambda failure: (*failure[:2], failure.error))
    return [
        f"{agent} failed on {env} (seed {listed([str(each.seed) for each in failures])}): {error}"
        for (env, agent, error), failures in alike.items()
    ]


def _unequal_setups(setups: Sequence[AgentSetup]) -> Iterator[str]:
    tunings = [
        f"{words}: {listed(names)}"
        for tuning, words in _TUNINGS.items()
        if (names := [setup.agent for setup in setups if setup.tuning == tuning])
    ]
    if len(tunings) > 1 or any(setup.tuning == "unknown" for setup in setups):
        yield f"Settings {'; '.join(tunings)}."
    learning = [setup for setup in setups if setup.tuning not in ("none", "unknown")]
    teams = [setup.agent for setup in learning if setup.learners > 1]
    single = [setup.agent for setup in learning if setup.learners == 1]
    if teams and single:
        yield (
            f"Teams, whose members each get their own reward where the task gives one: "
            f"{listed(teams)}. One learner with only the common reward: {listed(single)}."
        )
    versions = sorted({pair for setup in setups for pair in setup.code.packages.items()})
    for package, count in Counter(package for package, _ in versions).items():
        if count > 1:
            yield f"These agents did not all run on the same version of {package}."
    if len({setup.steps for setup in setups}) > 1:
        yield "These agents did not all train for the same number of steps."


def _left_out(comparison: Comparison) -> Iterator[str]:
    """Agents share a line if they miss the same tasks for the same reason."""
    by_agent = grouped(comparison.left_out, lambda row: (row.agent, row.reason))
    places = {key: listed([row.env for row in rows]) for key, rows in by_agent.items()}
    for (where, reason), keys in grouped(places, lambda key: (places[key], key[1])).items():
        yield f"Left out of {where}: {listed([agent for agent, _ in keys])} ({reason})."
