import itertools

import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st

from snn_rl.agents.spiking.channels import Channels
from snn_rl.networks.rstdp_settings import RSTDPSettings


def code_of(space, **options):
    """A function that gives the active channels, and the count of all."""
    code = Channels(space, RSTDPSettings(**options))
    return lambda obs: np.ravel(code(obs)[0]), code.observed


def test_balanced_pairs_give_the_table_of_the_thesis():
    # Table 5.1, with each pair ordered (not A, A).
    encode, _ = code_of(spaces.MultiBinary(2), encoder="balanced-pair")
    codes = [encode(case).tolist() for case in [(0, 0), (0, 1), (1, 0), (1, 1)]]
    assert codes == [[0, 2], [0, 3], [1, 2], [1, 3]]


@pytest.mark.parametrize("kind", ["balanced-pair", "groups", "joint"])
@given(sizes=st.lists(st.integers(1, 6), min_size=1, max_size=3))
def test_whole_numbers_get_distinct_codes_of_equal_activity(kind, sizes):
    encode, cells = code_of(spaces.MultiDiscrete(sizes), encoder=kind)
    codes = [encode(obs) for obs in itertools.product(*map(range, sizes))]
    assert len({tuple(code) for code in codes}) == np.prod(sizes)
    assert all(len(code) == cells.labels and code.max() < cells.values for code in codes)
    with pytest.raises(ValueError, match="outside"):
        encode(sizes)


@given(
    bounds=st.lists(
        st.sampled_from([(-1, 1), (0, np.inf), (-np.inf, 5), (-np.inf, np.inf), (2, 2)]),
        min_size=1,
        max_size=9,
    ),
    value=st.floats(),
    span=st.integers(1, 3),
)
def test_tiles_stay_in_range_for_any_number(bounds, value, span):
    box = spaces.Box(*np.array(bounds, np.float32).T)
    encode, cells = code_of(box, tilings=5, tiles=4, tile_span=span)
    channels = encode(np.full(len(bounds), value))
    assert len(set(channels)) == cells.labels
    assert channels.min() >= 0 and channels.max() < cells.values


def test_tiles_overlap_less_with_distance():
    encode, _ = code_of(spaces.Box(0, 1, (1,)), tilings=64, tiles=4)
    codes = [encode([0.3 + gap]) for gap in (0, 0.0625, 0.125, 0.25)]
    shared = [np.mean(codes[0] == code) for code in codes]
    assert shared == pytest.approx([1, 0.75, 0.5, 0], abs=0.05)
