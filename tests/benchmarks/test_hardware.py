import re

import hardware


def test_the_tables_of_the_integer_form_and_of_c(tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "REPLAYED", 200)
    bench = hardware.Bench(
        [hardware.Row("CartPole-v1", 3000, 1, 475)], range(1), tmp_path, tmp_path
    )
    titles, row = bench.integer()
    assert len(titles) == len(row) and re.fullmatch(r"[\d.]+%", row[-1])
    assert [*bench.c()][1] == ["`CartPole-v1`", "200 of 200", "200 of 200"]
