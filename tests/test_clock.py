from itertools import accumulate

from hypothesis import given
from hypothesis import strategies as st

from tests.town import START
from toneout.clock import SKEW_S, Clock


def after(*offsets):
    clock = Clock()
    for offset in offsets:
        clock.observe(START + offset)
    return clock


@given(
    gaps=st.lists(st.integers(1, 7200), min_size=2, max_size=8),
    wrong=st.integers(-int(START), 10**10) | st.integers(-9000, 9000),
    data=st.data(),
)
def test_the_next_stamp_undoes_any_wrong_one(gaps, wrong, data):
    stamps = list(accumulate(gaps))
    cut = data.draw(st.integers(0, len(stamps) - 1))
    clock = after(*stamps[:cut], wrong)
    for stamp in stamps[cut:]:
        clock.observe(START + stamp)
        assert 0 <= clock.now - (START + stamp) <= SKEW_S


def test_late_stamps_change_nothing():
    clock = after(0, 1000, 1010)
    assert [clock.observe(START + late) for late in (1005, 500)] == [False, False]
    assert clock.now == START + 1010


def test_a_source_whose_clock_is_set_back_is_followed():
    assert after(0, 10, *range(-3600, -3550, 10)).now == START - 3560


def test_late_stamps_out_of_order_are_no_new_clock():
    assert after(0, 10, *range(-3500, -3600, -10)).now == START + 10


def test_timers_move_time_only_forward_and_make_no_stamp_late():
    clock = after(0)
    clock.advance(START + 9000)
    clock.advance(START + 5)
    assert clock.now == START + 9000
    assert clock.observe(START + 10)
    assert clock.now == START + 10
