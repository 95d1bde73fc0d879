"""Whether a step with no tracks means an empty place, or only that no sensor is looking."""

from kmef_ros.models.scan import Scan
from kmef_ros.tracker.estimate import TrackSet, is_watched
from kmef_ros.tracker.sensor.pace import Pace


class Lookout:
    """The network looks for as long as the scans of any of its sensors come at their usual pace.

    A scan whose record comes after its step is not counted. So on links that take longer than a
    step, a node whose own sensor has stopped knows of another only if that one watches a zone.
    """

    def __init__(self, period: float) -> None:
        self._pace, self._asks_tags, self._tells_of_none = Pace(period), False, False

    def note_scan(self, scan: Scan) -> None:
        """Of the node's own sensor. One of tags may be silent whenever no tag is near."""
        self._tells_of_none |= not len(scan.values)
        self._asks_tags = bool(scan.labels and all(scan.labels)) and not self._tells_of_none

    def note_step(self, step: TrackSet) -> None:
        if step.t < self._pace.latest:  # The clock has gone back.
            self._pace = Pace(self._pace.period)
        if step.sensors_fused:
            self._pace.note(step.t)

    def is_looking(self, step: TrackSet) -> bool:
        is_recent = 0 <= step.t - self._pace.latest <= self._pace.validity()
        return bool(step.sensors_fused) or is_recent or self._asks_tags or is_watched(step)
