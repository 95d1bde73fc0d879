import math

import pytest

from kmef_ros.tracker.stamps import stray_reason


@pytest.mark.parametrize(
    ("t", "reason"),
    [(10, ""), (0, "zero_stamp"), (5, "too_late"), (12, "future"), (math.nan, "bad_stamp")],
)
def test_a_stamp_outside_the_believed_span_has_a_reason(t, reason):
    assert stray_reason(t, 9, 11) == reason
