"""Where tracks begin: at a prior, at one detection, or where several detections agree."""

from collections.abc import Sequence

from kmef_ros.tracker.initiation.births import Births
from kmef_ros.tracker.initiation.joint import use_together
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.rounds import Rounds
from kmef_ros.tracker.track import Track


def initiate(rounds: Rounds, wide: list[Track], kept: Sequence[Reading]) -> tuple[Reading, ...]:
    """Adds tracks for the detections that the first round has left, and gives the `wide` tracks
    their sites. `kept` are detections that wait for others; it gives those that still do."""
    births, others = Births(rounds, wide), []
    for passed in rounds.passed:
        reading = passed.lineariser.reading
        if not passed.association.scan.fixes_position:
            others.append(passed)
        elif reading.values.rows:
            rounds.revise(passed.association)  # The tracks that have just begun have their say.
            births.use(passed)
    for passed in others:
        rounds.revise(passed.association)
    kept = use_together(births, others, kept) if others or kept else ()
    if births.wide:  # One linear step is better than none.
        rounds.linearise(births.wide, False)
        rounds.open_sites()
    return kept
