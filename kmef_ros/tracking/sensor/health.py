"""Whether a sensor's errors are the size that its `noise_std` says."""

_MEMORY = 30  # steps
_TOLERATED = 2.0  # mean NIS that chance alone seldom passes
_MARGIN, _MOST_SCALE = 3.0, 3.0
_DISPUTE = 0.1  # a share of dissenting sensors that lone outliers do not reach
_WORST = 25.0  # one wild reading counts as no more than this


class SensorHealth:
    """Running figures over the steps in which the sensor had detections."""

    def __init__(self) -> None:
        self.consistency = 1.0  # mean normalised innovation squared (NIS) of one quantity
        self._misses = 0  # steps in a row in which no detection was a track's
        self.cluttered = False
        self._average, self._steps = 1.0, _MEMORY  # of `consistency`, over all steps
        self._disputed = False  # sensors of the network have contradicted each other for a while

    @property
    def trust(self) -> float:
        """The declared variance over that which is used: 1 unless it errs beyond `noise_std`."""
        return _TOLERATED / max(self.consistency, _TOLERATED)

    @property
    def information_scale(self) -> float:
        """How many times smaller than declared its variance has proved, with a margin. In clutter
        the nearest of many detections looks better than the sensor is, so there it is 1. So it is
        after a dispute, since a sensor may then fit only because the track is wrong in its way."""
        proven = _MARGIN * max(self.consistency, self._average)
        return 1.0 if self.cluttered or self._disputed else min(max(1 / proven, 1.0), _MOST_SCALE)

    @property
    def faulty(self) -> bool:
        return self.trust < 0.5

    def note_dissent(self, share: float) -> None:
        """Of the network's sensors that have contradicted the track lately."""
        self._disputed |= share > _DISPUTE

    def learn(self, nis: list[float], explained: list[float], cluttered: bool) -> None:
        """From each detection's NIS for the nearest track that other scans support."""
        self.cluttered |= cluttered
        hits = [x for x, chance in zip(nis, explained, strict=True) if chance >= 0.5 and x < _WORST]
        # A lone outlier is the gate's business, and a stray detection in clutter is no fault.
        counted = nis if self._misses >= 2 and not self.cluttered else hits
        if values := [min(each, _WORST) for each in counted if each < float("inf")]:
            self.consistency += (sum(values) / len(values) - self.consistency) / _MEMORY
            self._steps += 1
            self._average += (self.consistency - self._average) / self._steps
        self._misses = 0 if hits else self._misses + 1
