import pytest
from hypothesis import given
from hypothesis import strategies as st

from snn_rl.replacement_rules import rule_set, simplify

BASIC = {"LUL": "S", "LUS": "R", "SUL": "R"}
EXTENDED = BASIC | {"LUR": "U", "RUL": "U", "SUS": "U", "RUS": "L", "SUR": "L", "RUR": "S"}


def test_the_rule_sets_are_the_published_ones():
    assert rule_set("none") == {}
    assert rule_set("basic") == BASIC
    assert rule_set("basic", "right") == {"RUR": "S", "RUS": "L", "SUR": "L"}
    assert rule_set("extended") == rule_set("extended", "right") == EXTENDED


def test_the_worked_example_of_the_thesis():
    assert simplify("LLUSLUSLSLLLLULLUSLUS") == "LRRLSLLLSRR"


def test_case_and_spaces_do_not_matter():
    assert simplify("l lus\nLUS") == "LRR"


def test_rules_of_ones_own():
    assert simplify("LULRUR", {"RUR": "S"}) == "LULS"
    for spelling in ("LUL:S+SUL:R", "sul = r + l u l -> s", "LUL→S+SUL>R"):
        assert rule_set(spelling, "right") == {"LUL": "S", "SUL": "R"}


@given(st.text("LSRU"), st.sampled_from(["basic", "extended", "complete"]))
def test_one_pass_equals_replacing_the_first_match_again_and_again(record, name):
    rules, expected = rule_set(name), record
    while matches := [expected.index(pattern) for pattern in rules if pattern in expected]:
        at = min(matches)
        expected = expected[:at] + rules[expected[at : at + 3]] + expected[at + 3 :]
    assert simplify(record, name) == expected


def test_dead_ends_nested_very_deep():
    assert simplify("L" * 100_000 + "U" + "R" * 100_000) == "U"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["LUX"], "'X' at position 3"),
        ([None], "is text"),
        (["LUL", "extnded"], "did you mean 'extended'"),
        (["LUL", "basic", "both"], "left, right"),
        (["LUL", {"LL": "U"}], "a rule reads like"),
        (["LUL", "LUL:S+"], "a rule reads like"),
        (["LUL", "LUL"], "as in LUL:S"),
        (["LUL", "LUL:S+RUS:U"], "RUS:U would lead the walker astray; RUS should give L"),
        (["LUL", {"LUL": "R"}], "LUL should give S"),
    ],
)
def test_wrong_input_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        simplify(*arguments)
