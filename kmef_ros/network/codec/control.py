"""What operators have set, and which zones are watched, to bytes and back."""

from kmef_ros.limits import MAX_SENSORS, MAX_ZONES
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.tracker.control import Control, Retirement
from kmef_ros.tracker.watching import EVERYWHERE, Watch

_RANKS = 4


def write_control(out: Writer, control: Control) -> None:
    out.count(control.revision, len(control.retirements))
    out.integer(control.since)
    out.blob(control.tuning.encode())
    for origin, revision, retired in control.retirements:
        out.id(origin)
        out.count(revision, retired)


def read_control(source: Reader) -> Control:
    revision, count, since = source.count(), source.whole(MAX_SENSORS), source.integer()
    tuning = source.blob().decode()
    found = [Retirement(source.id(), source.count(), bool(source.whole(1))) for _ in range(count)]
    return Control(revision, tuning, tuple(found), since)


def write_watch(out: Writer, watch: Watch, step: int) -> None:
    """With the points that are out of view, which are mostly none."""
    out.integer(watch.until - step)
    out.whole(_RANKS * len(watch.seen) + watch.rank)
    for key, points in watch.seen:
        out.key(key)
        out.whole(EVERYWHERE - points)


def read_watch(source: Reader, step: int) -> Watch:
    until = step + source.integer()
    count, rank = divmod(source.whole(_RANKS * (MAX_ZONES + 1) - 1), _RANKS)
    seen = [(source.key(), EVERYWHERE - source.whole(EVERYWHERE)) for _ in range(count)]
    return Watch(until, tuple(seen), rank)
