import itertools

import numpy as np
import pytest

from snn_rl import make_agent, simulate
from snn_rl.parts import Attentional, Random
from snn_rl.spiking import plots
from snn_rl.spiking.recording.window import Window
from tests.circuits import cortex


@pytest.mark.parametrize("firing", [[], [7], [0, 2], list(range(1, 40, 3))])
def test_a_raster_labels_each_row_with_its_neuron(firing):
    spikes = np.zeros((40, 40), bool)
    spikes[firing, firing] = True  # each fires at the time of its number
    (axes,) = plots.raster([Window(40.0, np.zeros(2), {"output": spikes})]).axes
    neuron_in_row = {row: int(time) for time, row in axes.collections[0].get_offsets()}
    labels = [int(label.get_text()) for label in axes.get_yticklabels()]
    assert labels == [neuron_in_row[row] for row in axes.get_yticks()]
    assert min(len(firing), 2) <= len(labels) <= 5


def words_of(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def test_a_network_is_drawn_with_all_that_describes_it():
    of_function = words_of(plots.network(cortex))
    of_agent = words_of(plots.network(make_agent("rstdp-stream", "xor", 0, network=cortex)))
    for words in (of_function, of_agent):
        assert {"basket", "20 × LIF\ninhibitory", "60 × Adaptive\nexcitatory"} <= set(words)
        assert {"2% of pairs, 1–3 ms\nEProp", "Random 0.5, 1 ms\nfixed"} <= set(words)
    assert "LIF" in of_function and "10 × LIF" in of_agent
    assert "15 × LIF" in words_of(plots.network(cortex, outputs=3))
    assert [word.startswith("critic") for word in of_agent].count(True) == 1


def test_a_simulation_is_drawn_without_a_task():
    def alone(net):
        cells = net.population(9, name="cells")
        net.connect(cells, cells, delay=2)

    assert words_of(plots.network(simulate(alone))) == [
        "",
        "cells",
        "9 × LIF",
        "Dense, 2 ms\nfixed",
    ]


@pytest.mark.parametrize("seed", range(3))
def test_no_line_or_word_of_a_crowded_circuit_hides_a_word(seed):
    def crowded(net):
        layers, rng = [net.population(5) for _ in range(6)], np.random.default_rng(seed)
        for source, target in rng.integers(6, size=(25, 2)):
            net.connect(
                layers[source], layers[target], Random(0.25), delay=(1, 20), rule=Attentional()
            )

    (axes,) = (figure := plots.network(crowded)).axes
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.texts if text.get_text()]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    paths = [axes.transData.transform_path(line.get_path()) for line in axes.lines]
    assert not any(path.intersects_bbox(box, False) for path in paths for box in boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(ValueError, match="has no circuit"):
        plots.network(make_agent("random", "xor"))
    with pytest.raises(ValueError, match=r"test_plots.py, line \d+.*plot an agent"):
        plots.network(lambda net: net.population(net.settings.hidden))
