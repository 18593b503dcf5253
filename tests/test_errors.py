import copy
import json
import pickle

import pytest

import bayespair as bp
from bayespair.errors import Mention, hint, one_of, option

MESSAGE = "Series `a` is stuck. " + hint("Use `priors='weak'` or ") + option("order", [1, 4]) + "."


def mentions(message):
    return [(part.name, part.value) for part in message.parts if isinstance(part, Mention)]


def test_a_message_reads_as_plain_text():
    expected = "Series `a` is stuck. Use priors='weak' or order=[1, 4]."
    assert MESSAGE == f"{bp.ModelError(MESSAGE)}" == json.loads(json.dumps(MESSAGE)) == expected
    assert repr(bp.ModelError(MESSAGE)) == repr(bp.ModelError(expected))


@pytest.mark.parametrize("kind", [str, bp.DataError, bp.ModelError, bp.DataWarning, bp.FitWarning])
@pytest.mark.parametrize("carry", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_mentions_travel_with_an_error_or_a_warning(kind, carry):
    arrived = str(carry(kind(MESSAGE)))
    assert arrived == MESSAGE
    assert mentions(arrived) == [("priors", "weak"), ("order", [1, 4])]


@pytest.mark.parametrize(
    ("typed", "meant"), [("Syria", "Syrian Arab Republic"), ("Srbia", "Serbia")]
)
def test_the_start_of_a_name_counts_for_more_than_a_likeness(typed, meant):
    with pytest.raises(bp.ModelError, match=f"Did you mean '{meant}'"):
        one_of("unit", typed, ["Serbia", "Syrian Arab Republic"])
