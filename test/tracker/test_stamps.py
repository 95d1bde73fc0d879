import math

import numpy as np
import pytest

from kmef_ros.tracker.stamps import believed_span, stray_reason


@pytest.mark.parametrize(
    ("t", "reason"),
    [(10, ""), (0, "zero_stamp"), (5, "too_late"), (12, "future"), (math.nan, "bad_stamp")],
)
def test_a_stamp_outside_the_believed_span_has_a_reason(t, reason):
    assert stray_reason(t, 9, 11) == reason


def test_a_recordings_span_leaves_out_a_few_far_stamps_but_not_a_second_recording():
    body = 1e6 + np.arange(100.0)
    assert believed_span(np.append(body, [7, 8, 2e6, np.inf]), 1e4) == (1e6, 1e6 + 99)
    assert believed_span(np.append(body, body + 1e6), 1e4) == (1e6, 2e6 + 99)
