"""The main job: every fitting agent on every task, with statistics and a report."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from snn_rl._files import PathLike, as_path
from snn_rl._names import import_user_module
from snn_rl._settings import checked
from snn_rl.experiments.plans.experiment_file import read_experiment, read_settings
from snn_rl.experiments.plans.planning import make_plan
from snn_rl.experiments.result_folder import EXPERIMENT_FILE, ResultFolder, add_task_facts
from snn_rl.experiments.running.dispatch import Batch, local_workers
from snn_rl.experiments.running.store import Store
from snn_rl.experiments.running.workers import Cluster
from snn_rl.experiments.suites import narrowed, suite_file
from snn_rl.reporting.terminal import plain_console, print_comparison
from snn_rl.results.comparison import Comparison, Look
from snn_rl.results.experiment import Experiment, GivenSettings, none_apply
from snn_rl.results.merging import mark_sweeps


def compare(
    envs: Iterable[str] | None = None,
    agents: Iterable[str] | None = None,
    seeds: int | None = None,
    *,
    steps: int | Mapping[str, int] | None = None,
    episodes: int | Mapping[str, int] | None = None,
    first_seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    file: PathLike | None = None,
    quiet: bool = False,
    suite: str | None = None,
    only: Iterable[str] | None = None,
    settings: PathLike | GivenSettings | None = None,
    fresh: bool = False,
    baseline: str | None = None,
    curve_points: int | None = None,
    curve_episodes: int | None = None,
    curve_steps: str | None = None,
    size: str = "screen",
    verbose: bool = False,
    imports: Sequence[str] | None = None,
) -> Comparison:
    """Train and score each agent on each task, print a table, and write the result folder.

    Runs that the folder already holds are reused. A run that fails is listed in the result's
    `failures`, and the others go on. Wrong input raises `ValueError` before any training.

    Args:
        envs: task names or Gymnasium ids, with options after a colon; by default our four tasks.
        agents: agent names, `module:Class` or "all"; by default rstdp-stream, rstdp, baselines.
        seeds: runs for each task and agent, 5 by default, numbered from `first_seed` (0).
        steps: training steps, or a mapping from task to steps; by default each task's own.
        episodes: evaluation episodes of a run, or such a mapping; by default each task's own.
        jobs: processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to run there instead.
        out: the result folder; by default runs/compare, or one named after `file` or `suite`.
        file: a TOML experiment, which the other arguments override.
        quiet: print nothing but failures.
        suite: a shipped experiment in place of `file`, such as main; `snn-rl list` has all.
        only: run just the tasks and agents whose names hold one of these texts.
        settings: a file from `snn-rl tune`, or its tables by task and agent.
        fresh: do every run again, whatever the folder holds.
        baseline: test every agent against this one.
        curve_points: how often each learning curve is measured, 20 by default.
        curve_episodes: episodes at each such point; by default one or a few.
        curve_steps: how those points are spaced and drawn: "sqrt", "linear" or "log".
        size: "screen", or the width of a paper's "one-column" or "two-column" figures.
        verbose: print every table and note, and not just one screen.
        imports: modules to import first, here and whenever the experiment is repeated.
    """
    if suite is not None:
        if file is not None:
            raise ValueError("give a suite or an experiment file, not both")
        file = suite_file(suite)
    if not isinstance(settings, Mapping | None):
        settings = read_settings(settings)
    arguments = locals()  # each field of an experiment but its goals is an argument too
    names = (field.name for field in dataclasses.fields(Experiment))
    given = {name: arguments[name] for name in names if arguments.get(name) is not None}
    experiment = Experiment(**given) if file is None else read_experiment(file, given)
    experiment, look = narrowed(experiment, only), Look.from_options({"size": size})
    folder = ResultFolder(as_path(experiment.out or _default_folder(file)))
    scheduler = checked("scheduler", scheduler, str | None)
    for module in experiment.imports or ():
        import_user_module(module)
    plan = make_plan(experiment)
    if settings is not None and all(pairing.setup.tuning != "given" for pairing in plan.pairings):
        raise none_apply(settings)
    folder.check(experiment)
    store = Store(folder.path, checked("fresh", fresh, bool))
    console = plain_console(stderr=True, quiet=quiet)
    with store.held(console), ExitStack() as stack:
        if copy := folder.keep_other_version():
            console.print(f"Results of another snn-rl are kept in {copy}", soft_wrap=True)
        folder.write_experiment(experiment)
        batch = Batch(plan.pairings, experiment.seed_range, store)
        here = len(batch.missing) if scheduler is None else 0
        workers = local = local_workers(plan.pairings, experiment.jobs, here)
        stack.callback(local.close)
        if scheduler is not None and batch.missing:
            workers = stack.enter_context(closing(Cluster(scheduler, console)))
        groups = batch.completed(workers, console)
        add_task_facts(groups, plan.tasks)
        mark_sweeps(groups)
        rest = list(store.account_for_rest(groups))
        comparison = Comparison(
            experiment, groups, plan.left_out, rest, folder.path, look, batch.reused
        )
        folder.write(comparison, local)
    print_comparison(comparison, quiet, verbose)
    return comparison


def _default_folder(file: PathLike | None) -> Path:
    if file is None:
        return Path("runs", "compare")
    path = as_path(file)
    in_result_folder = path.name == EXPERIMENT_FILE and (path.parent / "store").is_dir()
    return path.parent if in_result_folder else Path("runs", path.stem)
