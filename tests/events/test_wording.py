from toneout.events.wording import listed, minutes


def test_minutes_round_before_they_split():
    assert [minutes(seconds) for seconds in (0, 59.6, 245)] == ["0:00", "1:00", "4:05"]


def test_a_long_list_is_cut():
    assert [listed(names) for names in ("A", "AB", "ABCDE")] == ["A", "A and B", "A, B, C, D and E"]
