from toneout.events.wording import few, minutes


def test_minutes_round_before_they_split():
    assert [minutes(seconds) for seconds in (0, 59.6, 245)] == ["0:00", "1:00", "4:05"]


def test_a_long_list_is_cut():
    assert (few("ABC"), few("ABCDE")) == ("A, B, C", "A, B, C and 2 more")
