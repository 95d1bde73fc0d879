"""Uses the detections that sensors have passed on, one scan after another.

They update the tracks that the sensor gave no Γ and ξ for: those that are tentative, ambiguous, too
wide for one linear step, or unknown to it. What is left starts new tracks.
"""

from collections.abc import Sequence

import numpy as np

from kmef_ros.filter.evidence import Remainder
from kmef_ros.limits import MAX_READINGS
from kmef_ros.tracking.batch import batches
from kmef_ros.tracking.initiation.single import fixes_position
from kmef_ros.tracking.sequential.crossings import use_crossings
from kmef_ros.tracking.sequential.places import use_places
from kmef_ros.tracking.sequential.update import ScanUpdate


def use_remainders(work: ScanUpdate, remainders: Sequence[Remainder]) -> None:
    parameters = work.parameters
    weighed = {each.origin: each.weighed for each in remainders}
    queue = [
        reading
        for each in remainders
        for reading in each.unexplained
        if not reading.own_model or reading.origin in parameters.own_models
    ]
    if not (queue or work.unexplained):
        return
    # Scans that fix a position come first, since they start the tracks that the others refine.
    queue.sort(key=lambda each: (not fixes_position(each, parameters.d), each.t))
    work.shed, queue = max(len(queue) - MAX_READINGS, 0), queue[:MAX_READINGS]
    placing = [each for each in queue if fixes_position(each, parameters.d)]
    most = len(work.tracks.weight) + sum([len(each.values) for each in placing])
    for batch in batches(placing, work.step, parameters, most):
        use_places(work, batch, weighed)
    fresh = []
    for reading in queue[len(placing) :]:
        chosen = np.ones(len(work.tracks), dtype=bool)
        chosen[weighed[reading.origin]] = False
        explained, clutter = work.update(reading, chosen, postpone=True)
        fresh.append(reading.only(np.flatnonzero(explained < 0.5), clutter))
    if fresh or work.unexplained:
        use_crossings(work, fresh)
