"""What the networks cost, as a table and in sentences."""

from collections.abc import Iterator, Sequence

from snn_rl.reporting.tables import Table, by_task, short
from snn_rl.results.comparison import Comparison, Summary
from snn_rl.results.cost import ACCUMULATE_PJ, MULTIPLY_ACCUMULATE_PJ, Cost

Counted = tuple[Summary, Cost]
_COLUMNS = ["agent", "spikes", "ACs", "MACs", "updates", "sparsity", "bytes", "est. nJ", "learning"]
NOTE = (
    "Effective accumulates (ACs), multiply-accumulates (MACs), activation sparsity and footprint "
    "are those of the policy, as NeuroBench counts them; updates are those of its neurons. "
    "Learning is the ACs and MACs of a whole training step. Energy is an estimate, not a "
    f"measurement: {ACCUMULATE_PJ} pJ for an AC and {MULTIPLY_ACCUMULATE_PJ} pJ for a MAC or an "
    "update (Horowitz 2014, 45 nm), and nothing for memory access."
)


def counted(rows: Sequence[Summary]) -> list[Counted]:
    return [(row, row.cost) for row in rows if row.cost is not None]


def cost_tables(comparison: Comparison) -> list[Table]:
    return [
        Table(f"{env}: cost of a greedy decision, and of a step of learning", _COLUMNS, cells)
        for env, rows in by_task(comparison).items()
        if (cells := [_cells(r) for r in rows if r.cost or r.spikes_per_decision is not None])
    ]


def _cells(row: Summary) -> list[str]:
    spikes, cost = row.spikes_per_decision, row.cost
    names = [row.agent, "-" if spikes is None else f"{spikes:,.0f}"]
    if cost is None:
        return names + ["-"] * 7
    counts = (cost.effective_acs, cost.effective_macs, cost.neuron_updates)
    return [
        *names,
        *(f"{count:,.0f}" for count in counts),
        f"{cost.activation_sparsity:.0%}",
        f"{cost.footprint_bytes:,.0f}",
        short(cost.estimated_energy_nj),
        f"{cost.learning_operations:,.0f}",
    ]


def cheaper_lines(comparison: Comparison) -> Iterator[str]:
    """For each task that has both, a spiking network against one without spikes."""
    for env, rows in by_task(comparison).items():
        pair = [
            _champion(comparison, kind)
            for spiking in (True, False)
            if (kind := [each for each in counted(rows) if bool(each[1].window_ms) == spiking])
        ]
        if len(pair) == 2:
            (low, less), (high, more) = sorted(pair, key=lambda each: each[1].effective_operations)
            yield (
                f"On {env}, {low.agent} decides with fewer operations than {high.agent}: "
                f"{less.effective_operations:,.0f} against {more.effective_operations:,.0f}, or an "
                f"estimated {short(less.estimated_energy_nj)} against "
                f"{short(more.estimated_energy_nj)} nJ, for scores of {short(low.score)} and "
                f"{short(high.score)}. A step of learning takes it "
                f"{less.learning_operations:,.0f} against {more.learning_operations:,.0f}."
            )


def _champion(comparison: Comparison, kind: Sequence[Counted]) -> Counted:
    """The cheapest whose score solves the task; failing that the best, which is the first."""
    env = kind[0][0].env
    threshold = comparison.scales[env].threshold
    sign = 1 if comparison.tasks[env].higher_is_better else -1
    solving = [
        each for each in kind if threshold is not None and sign * (each[0].score - threshold) >= 0
    ]
    return min(solving, key=lambda each: each[1].effective_operations, default=kind[0])
