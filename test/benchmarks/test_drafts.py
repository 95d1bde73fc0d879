import pytest

from kmef_ros.benchmarks import drafts

CLOCKWISE_RADARS = len(drafts.CHANGES) + list(drafts.CHANGES).index("clockwise")


@pytest.mark.parametrize(("work", "verdict"), [(None, "right"), (1, "wrong, and says so")])
def test_clockwise_bearings_are_right_only_after_a_trial(monkeypatch, work, verdict):
    monkeypatch.setattr(drafts, "_SECONDS", 6.0)
    if work:
        monkeypatch.setattr("kmef_ros.analysis.drafts.choice._MOST_WORK", work)
    found = drafts.on_site(CLOCKWISE_RADARS)
    assert (found.name, found.verdict) == ("clockwise", verdict)
