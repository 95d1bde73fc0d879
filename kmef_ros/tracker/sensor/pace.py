"""How often a sensor's scans come, and so when it has fallen silent."""

from math import floor

_GAPS: int = 32  # that are remembered
_MISSED: float = 4.0  # scans
_LEAST: float = 0.25  # s for which a busy computer may hold a driver up
_FIRST: float = 5.0  # s, until the pace is known; discovery alone can take a few


class Pace:
    period: float
    latest: float  # when a scan last came
    gaps: list[float]  # the longest of each period with a scan, so that a burst counts once
    longest: float  # since the last of those
    known: float  # the `validity`; 0 if it is out of date

    def __init__(self, period: float) -> None:
        self.period, self.latest, self.gaps, self.known = period, -1e300, [], 0.0
        self.longest = 0.0

    def note(self, now: float) -> None:
        if self.latest == -1e300:
            self.latest = now
        self.longest = max(self.longest, now - self.latest)
        if floor(now / self.period) > floor(self.latest / self.period):
            self.gaps.append(self.longest)
            self.known = self.longest = 0.0
            if len(self.gaps) > _GAPS:
                del self.gaps[0]
        self.latest = max(self.latest, now)

    def patience(self) -> float:
        """Seconds without a scan after which it is an error."""
        return max(self.validity(), _FIRST if len(self.gaps) < 2 else 0.0)

    def validity(self) -> float:
        """Seconds for which a scan shows the sensor to be live. It rests on a high quantile of the
        gaps. Their median bounds that, so that outages do not pass for the pace."""
        count: int = len(self.gaps)
        if count < 2:
            return max(_MISSED * self.period, _LEAST)
        if self.known == 0:
            gaps = sorted(self.gaps)
            usual: float = min(gaps[count - 2 - count // _GAPS], _MISSED * gaps[(count - 1) // 2])
            self.known = max(_MISSED * usual, _LEAST)
        return self.known
