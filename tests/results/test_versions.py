import pytest

import snn_rl
from snn_rl.results.versions import our_version


@pytest.mark.parametrize(
    ("file", "decides_a_run"),
    [("networks/stream.py", True), ("replacement_rules.py", True), ("viewer/editing.py", False)],
)
def test_our_version_follows_the_code_that_decides_a_run(
    file, decides_a_run, tmp_path, monkeypatch
):
    monkeypatch.setattr(snn_rl, "__file__", str(tmp_path / "__init__.py"))
    (tmp_path / file).parent.mkdir(exist_ok=True)
    versions = set()
    for source in ("rate = 1", "rate = 2"):
        (tmp_path / file).write_text(source)
        versions.add(our_version.__wrapped__())
    assert (len(versions) == 2) == decides_a_run
