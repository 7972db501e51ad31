"""The settings of `stream-ac`, with its authors' values."""

from dataclasses import dataclass

from snn_rl.parts import Settings, setting


@dataclass(frozen=True, kw_only=True)
class StreamACSettings(Settings):
    hidden: tuple[int, ...] = setting(
        (128, 128), "units in each dense layer, or 0 for none; 128 after filters", 0, 10_000
    )
    filters: int = setting(16, "of 3×3, for each image; 0 reads pixels as plain numbers", 0, 1000)
    learning_rate: float = setting(
        1e-4, "α, the most that a step moves a weight of the actor; 0 freezes the policy", 0, 0.1
    )
    critic_learning_rate: float | None = setting(
        None, "α of the critic; none is 3 times the actor's, or 2 times with Box actions", 0, 0.1
    )
    gamma: float = setting(0.99, "discount of later rewards", 0, 1)
    trace_decay: float = setting(0.8, "λ, the share of an eligibility that a step leaves", 0, 1)
    entropy: float = setting(0.2, "τ, the weight of the entropy bonus; 0.01 with Box actions", 0)
    sparsity: float = setting(0.95, "share of all first weights that are 0; a unit keeps 1", 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if 1 in self.hidden:
            raise ValueError("hidden needs at least 2 units in a layer, as it normalises them")
