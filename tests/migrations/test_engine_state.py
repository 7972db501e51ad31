"""The bare columns of formats 1 and 2 get the right names."""

from pathlib import Path

import pytest

from snn_rl import load_agent

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize(
    "file",
    [
        "agents-0.3.0/rstdp-stream.npz",
        "agents-0.3.0/rstdp-stream-memory.npz",
        "agents-v2/rstdp-deep.npz",
        "agents-v2/rstdp-deep-memory.npz",
    ],
)
def test_each_name_holds_what_it_says(file):
    agent = load_agent(FIXTURES / file)
    arrays = {name.removeprefix("unused."): array for name, array in agent.arrays().items()}
    steps = agent.num_timesteps
    assert arrays["signals.steps"] == steps <= arrays["signals.observations"]
    assert (arrays["pools.threshold"] == 1).all() and (arrays["pools.input_power"] > 0).all()
    assert 0 < arrays["signals.feedback_power"] < 2 and arrays["signals.error_size"] > 0
    if "stream" in file:
        assert arrays["reward_gauge.age"] == steps and 0 < arrays["signals.mean_ending"] < 1
        for gauges in {"sensor_gauges.age", "stage_gauges.age"} & arrays.keys():
            assert (arrays[gauges] == arrays["signals.observations"]).all()
    else:
        assert arrays["signals.largest_reward"] == (
            4 if "memory" in file else 100
        )  # the goal's pay
