from hypothesis import given
from hypothesis import strategies as st

from bayespair.cli import values

texts = st.text(st.characters(exclude_characters='"'), max_size=8)


@given(st.dictionaries(texts, st.lists(texts, min_size=1, max_size=3), min_size=1, max_size=3))
def test_any_quoted_names_and_items_read_back(expected):
    typed = ",".join(
        f'"{name}"=' + ",".join(f'"{item}"' for item in own) for name, own in expected.items()
    )
    assert values.groups([typed]) == expected


def test_labels_are_numbers_only_if_nothing_is_lost():
    assert values.labels(["-1", "0"]) == [-1, 0]
    assert values.labels(["0.5", "1"]) == [0.5, 1.0]
    assert values.labels(["01", "02"]) == ["01", "02"]


def test_a_pair_is_split_where_both_halves_are_series():
    names = ["Guinea-Bissau", "Guinea", "Mali"]
    assert values.pair("--pairs", "Guinea-Bissau-Mali", names) == ("Guinea-Bissau", "Mali")
