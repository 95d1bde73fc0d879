"""Fits a sensor's records into the bytes that a narrow link leaves it.

It first rounds their numbers, and sends its detections as they were read if that is shorter than
their Γ and ξ. Then it leaves evidence out. New tracks have first call on half of the bytes. The
other tracks take turns, by how much the sensor tells of each and how long it has not. Nothing is
chosen by what was detected, and what is left out is no miss. So the evidence that is sent is a fair
sample, and the covariances stay honest.
"""

import math
from collections import Counter
from dataclasses import replace

from kmef_ros.limits import MAX_UNASSOCIATED
from kmef_ros.network.codec.packing import Writer
from kmef_ros.network.codec.records import write_record
from kmef_ros.network.codec.scans import write_factor, write_reading
from kmef_ros.network.rounding import rounded
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.factor import Factor, ScanFactors
from kmef_ros.tracker.record import Record
from kmef_ros.tracker.scene import Scene
from kmef_ros.tracker.sensor.candidates import Offer
from kmef_ros.tracker.sensor.local import LocalSensor
from kmef_ros.tracker.table import Prediction

_REST = 0  # stands for the detections that are passed on, beside the keys of tracks
_FRAMING = 11  # bytes around a record
_LEAST = 64  # bytes that are worth a record
_SAVED = 3  # steps for which unused bytes are kept
_MEMORY = 20  # steps
_LONGEST_SILENCE = 5  # steps


class Thinning:
    def __init__(self, sensor: LocalSensor) -> None:
        self.share = 1.0  # of its bytes that it has lately sent,
        self.kept = 1.0  # and of its evidence
        self._sensor = sensor
        self._credit = self._rest_credit = 0.0  # bytes
        self._waited: Counter[int] = Counter()  # by key, its steps with evidence since any was sent
        self._worth: dict[int, float] = {}  # by key, the information in its latest detection
        self._silence = 0

    @property
    def is_active(self) -> bool:
        return self.share < 0.99

    def fitted(self, record: Record, prediction: Prediction, limit: int) -> Record | None:
        """`limit` is in bytes a step, and 0 if there is none. Call it once a step."""
        result: Record | None = record
        share = kept = 1.0
        if limit:
            result, share, kept = self._within(
                limit, replace(record, command=None, watch=None), prediction
            )
            if record.command or record.watch:  # They go whatever it takes.
                result = result or Record(record.origin, record.step)
                result = replace(result, command=record.command, watch=record.watch)
        self._silence = self._silence + 1 if result is None else 0
        self.share += (share - self.share) / _MEMORY
        self.kept += (kept - self.kept) / _MEMORY
        return result

    def _within(
        self, limit: int, record: Record, prediction: Prediction
    ) -> tuple[Record | None, float, float]:
        """And the shares of its bytes and of its evidence that are left."""
        most, whole = max(_SAVED * limit, 2 * _LEAST), _size(record)
        self._credit = min(self._credit + limit, most)
        self._rest_credit = min(self._rest_credit + limit / 2, most / 2)
        if whole <= limit:
            self._waited.clear()
            self._credit -= whole
            return record, 1.0, 1.0
        forms = [rounded(each, prediction.scene) for each in self._forms(record)]
        result, kept = self._reduced(min(forms, key=_size), prediction.scene)
        size = 0 if result is None else _size(result)
        self._credit -= size
        return result, size / whole, kept

    def _forms(self, record: Record) -> list[Record]:
        """Other nodes may lack a user's model, and can take only so many detections."""
        offers = self._offers()
        count = sum([each.reading.values.rows for each in offers])
        if count > MAX_UNASSOCIATED or any(each.reading.quantities.own_model for each in offers):
            return [record]
        return [record, replace(record, scans=tuple(each.as_read() for each in offers))]

    def _offers(self) -> list[Offer]:
        """Those that are in the record."""
        return [each for each in self._sensor.offers if each.scan.factors or each.scan.rest]

    def _reduced(self, record: Record, scene: Scene) -> tuple[Record | None, float]:
        """And the share of its tracks that it has kept."""
        sizes = _sizes(record)
        self._waited = Counter({key: self._waited[key] + 1 for key in sizes})
        room = self._credit - _size(record) + sum(sizes.values())
        chosen: set[int] = set()
        for key in self._in_order(sizes) if self._credit >= _LEAST else ():
            if room > 0 or not chosen:
                chosen.add(key)
                room -= sizes[key]
        self._note_worth(record, scene)
        pace = max([self._waited.pop(key) for key in chosen], default=1)
        self._rest_credit -= sizes[_REST] if _REST in chosen else 0
        if len(chosen) == len(sizes) and pace == 1 and self._credit > 0:
            return record, 1.0
        kept = len(chosen) / len(sizes) if sizes else 1.0
        if not chosen:
            is_due = self._silence >= _LONGEST_SILENCE
            return Record(record.origin, record.step) if is_due else None, kept
        rounds = [x for x in self._sensor.first_round() if x.scan.factors or x.scan.rest]
        pairs = zip(record.scans, rounds, strict=True)
        parts = [_part_of(scan, association, chosen, pace) for scan, association in pairs]
        scans = tuple(each for each in parts if each.factors or each.rest)
        return replace(record, scans=scans, searched=record.searched and kept == 1), kept

    def _in_order(self, sizes: dict[int, int]) -> list[int]:
        def urgency(key: int) -> float:
            if key == _REST:
                return math.inf if self._rest_credit > 0 else 0.0
            return self._waited[key] * self._worth.get(key, 1.0)

        return sorted(sizes, key=urgency, reverse=True)

    def _note_worth(self, record: Record, scene: Scene) -> None:
        self._worth = {key: each for key, each in self._worth.items() if key in scene.by_key}
        for scan in record.scans:
            for factor in (each for each in scan.factors if each.detections):
                spread = factor.jacobian.spread(scene.by_key[factor.key].likeliest().covariance)
                gain = math.log1p(scan.weight * spread.trace(0, spread.rows))
                self._worth[factor.key] = factor.chance * gain


def _part_of(scan: ScanFactors, own: Association, chosen: set[int], pace: int) -> ScanFactors:
    """The detections of the tracks that are left out count as clutter. Those tracks keep their
    keys beside detections that are passed on, which would otherwise be set against them."""
    has_rest = scan.rest is not None and _REST in chosen
    factors = [x if x.key in chosen else Factor(x.key, 0.0) for x in scan.factors]
    part = scan.with_factors([x for x in factors if has_rest or x.key in chosen])
    part.background, part.interval = scan.background.copy(), pace * scan.interval
    part.rest = scan.rest if has_rest else None
    if part.rest is not None:
        part.rest.interval = part.interval
    left_out = {each.key for each in scan.factors} - chosen
    for site in (each for each in own.rivals if each.factor.key in left_out):
        for candidate in site.candidates:
            row = candidate.detection
            factor = 2.0 ** round(math.log2(1 + candidate.claim))  # which adds no digits
            part.background.set(row, 0, factor * part.background.get(row, 0))
            if part.rest is not None and row in part.rest.indices:
                place = part.rest.indices.index(row)
                part.rest.clutter.set(place, 0, factor * part.rest.clutter.get(place, 0))
    return part


def _size(record: Record) -> int:
    write_record(out := Writer(), record)
    return len(out.data) + _FRAMING


def _sizes(record: Record) -> dict[int, int]:
    """Bytes, by key."""
    sizes: Counter[int] = Counter()
    for scan in record.scans:
        for factor in scan.factors:
            write_factor(out := Writer(), factor)
            sizes[factor.key] += len(out.data)
        if scan.rest is not None:
            write_reading(out := Writer(), scan.rest)
            sizes[_REST] += len(out.data)
    return sizes
