"""What is said of means that have a stop number twice."""

import pytest

from tests.studies import refusal

HEADER = "line,direction,stop_sequence,stop_id,boardings,alightings,trips,extra\n"


@pytest.mark.parametrize(
    ("rows", "said", "unsaid"),
    [
        (["1,a,9,0,5,9", "2,b,0,4,5,4", "2,c,0,5,5,5"], 'two stops, "b" and "c", that share the number 2', "filter"),
        (["1,a,9,0,5,9", "2,b,0,4,5,4", "2,b,0,5,5,5"], "stop number 2 twice", "extra"),
        (["1,a,9,0,5,1", "2,b,0,9,5,1", "1,a,3,0,5,6", "2,b,0,3,5,6"], 'extra = "1"', "two stops"),
        (["1,a,9,0,5,local", "2,b,0,9,5,local", "1,c,3,0,5,fast", "2,d,0,3,5,fast"], 'extra = "local"', "two stops"),
    ],
)
def test_a_filter_is_advised_on_a_day_or_a_variant_and_never_on_a_count(study, rows, said, unsaid):
    message = refusal(study(HEADER + "".join(f"A,0,{row}\n" for row in rows)))
    assert (said in message, unsaid in message) == (True, False)
