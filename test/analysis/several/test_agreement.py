from support.several import track_at

from kmef_ros.analysis.several.agreement import same_ids
from kmef_ros.recordings.tables.estimates import EstimateTable


def test_nodes_differ_by_another_id_or_a_missed_step_but_not_by_a_tentative_track():
    first = track_at(1, 0, 0, node="a") + track_at(7, 5, 5, node="a", status="tentative")
    renamed = track_at(1, 0, 0, last=5, node="b") + track_at(2, 0, 0, 6, 8, node="b")
    assert same_ids(EstimateTable.of(first + track_at(1, 0.1, 0, node="b"))) == 1
    assert same_ids(EstimateTable.of(first + renamed)) == 0.6
    assert same_ids(EstimateTable.of(first[10:])) is None
