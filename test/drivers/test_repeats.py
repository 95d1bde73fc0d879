"""Drivers that send their last reading again."""

import pytest
from support import messages as m

RANGE = "position: [0, 0]\nnoise_std: {range: 0.1}\n"


def kept(rig, more, messages):
    sensor = rig(RANGE + f"input: {{topic: /t, type: {messages[0].__msgtype__}, {more}}}")
    for k, message in enumerate(messages):
        sensor.send(message, 100 + k / 10)
    assert sensor.feed.problems() == []
    return [scan.values[0, 0] for scan in sensor.scans]


def frames(*sent):
    return [m.make(f"{m.NLINK}Tagframe0", local_time=t, dis_arr=[d] * 8) for t, d in sent]


def test_a_frame_that_is_sent_again_counts_once(rig):
    sent = frames((1, 4), *[(2, 5)] * 30, (3, 5), (3, 5))
    assert kept(rig, "fields: {range: dis_arr.0}", sent) == [4, 5, 5]


@pytest.mark.parametrize(
    ("setting", "expected"), [("", [4, 4, 5]), ("sequence: local_time", [4, 5])]
)
def test_a_counter_that_never_moved_is_believed_only_if_it_is_named(rig, setting, expected):
    sent = frames((0, 4), (0, 4), (0, 5))
    assert kept(rig, f"fields: {{range: dis_arr.0}}, {setting}", sent) == expected


def test_a_stamp_that_is_ignored_still_shows_a_repeat_but_a_coarse_one_hides_no_reading(rig):
    sent = [m.single_range(t, d) for t, d in ((1, 4), (2, 5), (2, 5), (2, 6))]
    assert kept(rig, "stamp: arrival", sent) == [4, 5, 6]


@pytest.mark.parametrize(("setting", "expected"), [("", [4, 4, 5]), ("sequence: range", [4, 5])])
def test_a_stale_value_under_fresh_stamps_is_dropped_on_request(rig, setting, expected):
    sent = [m.single_range(100 + k, d) for k, d in enumerate((4, 4, 5))]
    assert kept(rig, setting, sent) == expected
