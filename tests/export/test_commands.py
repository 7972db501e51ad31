import json
import re
import shlex
from pathlib import Path

import nir
import numpy as np
import pytest
from PIL import Image

from snn_rl import load_agent, make_agent
from snn_rl.cli import main

STORED = Path(__file__).parents[1] / "fixtures" / "exports-v1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    name = "rstdp-stream:hidden=8,encoder_tuned_cells=2,decay=0.5625"
    make_agent(name, "CartPole-v1", seed=0).learn(1000).save("agent.npz")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def test_quantize_prints_the_scores_that_evaluate_finds(run):
    status, told, _ = run("quantize agent.npz small.npz --bits 2 --episodes 2")
    scores = re.search(r"2 episodes\): float ([\d.]+), 2-bit ([\d.]+)\nSaved small.npz\n$", told)
    assert status == 0 and scores
    for file, score in zip(("agent.npz", "small.npz"), scores.groups(), strict=True):
        assert json.loads(run(f"evaluate {file} --episodes 2 --json")[1])["score"] == float(score)


def test_further_training_leaves_the_float_agents_file_alone(run):
    assert "after 50 more steps" in run("quantize agent.npz small.npz --steps 50 --episodes 1")[1]
    assert [load_agent(file).num_timesteps for file in ("agent.npz", "small.npz")] == [1000, 1050]


def test_the_viewer_shows_an_integer_agent(run):
    run("quantize agent.npz small.npz --episodes 1")
    assert (
        run("watch CartPole-v1:max_episode_steps=3 --load small.npz --record a.gif --scale 0.25")[0]
        == 0
    )
    assert Image.open("a.gif").n_frames > 1


def test_export_picks_the_target_by_suffix_or_by_name(run):
    run("quantize agent.npz small.npz --episodes 1")
    assert run("export agent.npz policy.c") == (0, "Saved policy.c and policy.h\n", "")
    run("export small.npz whole.c")
    run("export agent.npz learning.c --learning")
    run("export agent.npz chip.json")
    run("export agent.npz graph.nir --target Sinabs")
    assert "static const int8_t integer_actor_into_hidden_weight" in Path("whole.c").read_text()
    assert "static const float actor_into_hidden_weight" in Path("policy.c").read_text()
    assert "void policy_learn(" not in Path("policy.h").read_text()
    assert "void learning_learn(" in Path("learning.h").read_text()
    assert json.loads(Path("chip.json").read_text())["target"] == "xylo"
    assert nir.read("graph.nir").metadata["target"] == "sinabs"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("quantize agent.npz agent.npz", "is not an integer agent"),
        ("quantize agent agent.npz", "is not an integer agent"),
        ("quantize agent.npz small.npz --bits 1", "bits must be"),
        ("quantize agent.npz small.npz --steps -1", "steps must be"),
        ("quantize agent.npz small.npz xor", "space"),
        ("quantize agent.npz policy.c", "use `snn-rl export agent.npz policy.c`"),
        ("export other.npz agent.npz", "a name for a saved agent"),
        ("export agent.npz policy.h", "ends in .c"),
        ("export agent.npz policy.c --target xylo", "a name for the target c"),
        ("export agent.npz policy.c --dt 0.001", "--dt is for NIR"),
        ("export agent.npz a.nir --target xylo", "a name for the target nir"),
        ("export agent.npz a.nir --target snntorch --dt 0.001", "always steps by 0.0001"),
        ("export agent.npz a.nir --target sinabs --dt 0.001", "leave dt out"),
        ("export agent.npz a.nir --learning", "--learning is for C"),
        ("export agent.npz a --target xilo", "did you mean 'xylo'"),
    ],
)
def test_wrong_input_gets_one_line_and_writes_nothing(run, line, cause):
    status, told, error = run(line)
    assert (status, told, error.count("\n")) == (2, "", 1) and cause in error
    assert [file.name for file in Path().iterdir()] == ["agent.npz"]


def test_each_command_replaces_only_its_own_kind_of_file(run):
    commands = {
        "integer": "quantize agent.npz {} --episodes 1",
        "graph": "export agent.npz {} --target nir",
        "chip": "export agent.npz {} --target xylo",
    }
    Path("notes").write_text('{"target": "xylo", "source": "mine"}')
    Path("float").write_bytes(Path("agent.npz").read_bytes())
    nir.write("users", nir.NIRGraph.from_list(nir.Linear(np.eye(2))))
    Path("graph").write_bytes((STORED / "cart-pole.nir").read_bytes())
    Path("chip").write_bytes((STORED / "cart-pole-xylo.json").read_bytes())
    Path("integer").write_bytes((STORED / "cart-pole-integer.npz").read_bytes())
    for kind, command in commands.items():
        for name in ("notes", "float", "users", *commands):
            before = Path(name).read_bytes()
            status, _, error = run(command.format(name))
            assert (status, "exists and is not" in error) == (
                (0, False) if name == kind else (2, True)
            )
            assert (Path(name).read_bytes() == before) == (name != kind)
