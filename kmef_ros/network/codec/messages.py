"""A `Message` to and from the bytes of `kmef_ros/msg/Evidence`.

Going through rclpy's generated classes would take a quarter of a node's time. Only sizes are
checked here; whether the values make sense is for `screening`.
"""

import struct
from collections.abc import Collection
from functools import lru_cache

from kmef_ros.limits import MAX_SENSORS, MAX_TRACKS, MAX_WINDOW
from kmef_ros.network.codec import records, tables
from kmef_ros.network.codec.entries import Entry, read_entries, write_entries
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.network.codec.scan_checks import Refused
from kmef_ros.network.codec.scans import bits
from kmef_ros.network.codec.screening import UNREADABLE
from kmef_ros.network.message import (
    PROTOCOL_VERSION,
    Call,
    GossipMessage,
    Hearing,
    Iterate,
    Message,
    Notice,
    Part,
    Report,
    Request,
    Share,
    StepMessage,
    Summary,
)
from kmef_ros.tracker.ids import Id
from kmef_ros.tracker.record import Evidence
from kmef_ros.tracker.table import Table

_CDR = {b"\0\1": struct.Struct("<4xH2xI"), b"\0\0": struct.Struct(">4xH2xI")}  # version, length
_HEAD = struct.Struct("<2s2xH2xI")
_GOSSIP, _NOTICE, _WAITING, _TIMED = 1, 2, 4, 8  # the bits of the first byte
_MOST_SETTINGS = 255
_LONGEST_LAG = 1e30  # s; what 32 bits hold
_LARGEST_REMEMBERED = 2**15  # bytes


def encode(message: Message) -> bytes:
    out = Writer()
    gossip, notice = isinstance(message, GossipMessage), isinstance(message, Notice)
    timed = message.hearing is not None
    out.whole(_GOSSIP * gossip + _NOTICE * notice + _WAITING * message.waiting + _TIMED * timed)
    out.text(message.sender)
    out.key(message.fingerprint)
    out.integer(message.step)
    if message.hearing:
        _write_hearing(out, message.hearing)
    if isinstance(message, GossipMessage):
        _write_gossip(out, message)
    elif isinstance(message, Notice):
        _write_notice(out, message)
    else:
        _write_step(out, message)
    return _HEAD.pack(b"\0\1", PROTOCOL_VERSION, len(out.data)) + out.data


def decode(data: bytes) -> Message:
    """Raises `Refused` with the cause."""
    try:
        header = _CDR[data[:2]]
        version, length = header.unpack_from(data)
        if version != PROTOCOL_VERSION:
            raise Refused(f"it speaks protocol version {version}, and this node {PROTOCOL_VERSION}")
        source = Reader(data[header.size : header.size + length])
        message = _read_message(source)
        source.finish()
    except (KeyError, ValueError, struct.error) as error:
        raise Refused(UNREADABLE) from error
    return message


def _read_message(source: Reader) -> Message:
    kind = source.whole(2 * _TIMED - 1)
    head, waiting = (source.text(), source.key(), source.integer()), bool(kind & _WAITING)
    hearing = _read_hearing(source) if kind & _TIMED else None
    if kind & _GOSSIP:
        entries, summary, part = _read_gossip(source, head[2])
        total = source.whole(2**62)
        return GossipMessage(*head, hearing, entries, summary, part, waiting, total)
    if kind & _NOTICE:
        return _read_notice(source, head[0], head[1], head[2])
    if hearing is None:
        raise ValueError("it has no clock reading")
    return _read_step(
        source, StepMessage(*head, hearing, records.read_version(source), waiting=waiting)
    )


def _write_hearing(out: Writer, hearing: Hearing) -> None:
    out.numbers("dB", hearing.sent, hearing.number)
    out.whole(2 * len(hearing.reports) + hearing.closed)
    for neighbour, usable, number, lag in hearing.reports:
        out.id(neighbour)
        out.numbers("?Bf", usable, number, min(max(lag, -_LONGEST_LAG), _LONGEST_LAG))


def _read_hearing(source: Reader) -> Hearing:
    (sent, number), both = source.numbers("dB"), source.whole(2 * MAX_SENSORS + 1)
    reports = [Report(source.id(), *source.numbers("?Bf")) for _ in range(both // 2)]
    return Hearing(sent, number, tuple(reports), bool(both % 2))


def _write_notice(out: Writer, notice: Notice) -> None:
    out.flags(notice.call, notice.closed, notice.settings)
    out.whole(len(notice.ids))
    for key, given in notice.ids:
        out.key(key)
        out.integer(notice.step - given.step)
        out.whole(given.number)
    if notice.call:
        out.count(notice.call.caller)
        _write_ids(out, sorted(notice.call.answered))
        _write_ids(out, sorted(notice.call.awaited))
    if notice.settings:
        out.whole(len(notice.settings))
        for name, value in notice.settings:
            out.text(name)
            out.text(value)


def _read_notice(source: Reader, sender: str, fingerprint: int, step: int) -> Notice:
    (has_call, closed, has_settings), ids, call = source.flags(3), [], None
    for _ in range(source.whole(MAX_TRACKS)):
        ids.append((source.key(), Id(step - source.integer(), source.whole(2**32))))
    if has_call:
        call = Call(source.count(), frozenset(_read_ids(source)), frozenset(_read_ids(source)))
    count = source.whole(_MOST_SETTINGS) if has_settings else 0
    settings = tuple([(source.text(), source.text()) for _ in range(count)])
    return Notice(sender, fingerprint, step, tuple(ids), call, closed, settings)


def _write_gossip(out: Writer, message: GossipMessage) -> None:
    step, summary, part = message.step, message.summary, message.part
    out.whole(bits([summary is not None, bool(summary and summary.request), part is not None]))
    write_entries(out, list(message.entries), step)
    if summary:
        out.count(len(summary.lacking), summary.span)
        for origin, steps in summary.lacking.items():
            out.id(origin)
            out.count(steps)
        out.integer(step - summary.checkpoint)
        records.write_version(out, summary.version)
        if summary.request:
            out.count(*summary.request)
    if part:
        out.count(*part[:3])
        out.blob(part.data)
    out.whole(message.total)


def _read_gossip(
    source: Reader, step: int
) -> tuple[tuple[Entry, ...], Summary | None, Part | None]:
    (has_summary, has_request, has_part), summary, part = source.flags(3), None, None
    entries = tuple(read_entries(source, step))
    if has_summary:
        count, span = source.whole(MAX_SENSORS), source.whole(MAX_WINDOW)
        lacking = {source.id(): source.count(span) for _ in range(count)}
        marks = step - source.integer(), records.read_version(source)
        request = Request(source.count(), source.count(), source.count()) if has_request else None
        summary = Summary(lacking, span, *marks, request)
    if has_part:
        part = Part(source.count(), source.count(), source.count(), source.blob())
    return entries, summary, part


def _write_step(out: Writer, message: StepMessage) -> None:
    iterate = message.iterate
    records.write_version(out, message.version)
    out.flags(message.table, iterate, iterate and iterate.settled)
    out.count(message.parent, message.fused, message.nodes, len(message.shares))
    _write_ids(out, message.origins)
    for share in message.shares:
        out.count(share.origin, share.count, share.nodes, share.era)
        out.blob(_packed_evidence(share.evidence))
    if message.table:
        out.blob(packed_table(message.table))
    if iterate:
        out.count(iterate.round, len(iterate.coefficients), len(iterate.values))
        out.array(iterate.coefficients)
        out.sparse(iterate.values)
        records.write_records(out, iterate.records)


def _read_step(source: Reader, message: StepMessage) -> StepMessage:
    (has_table, has_iterate, settled), parent = source.flags(3), source.count()
    fused, nodes, count = (source.whole(MAX_SENSORS) for _ in range(3))
    origins, shares, iterate = _read_ids(source), [], None
    for _ in range(count):
        origin, members, heard, era = (source.count() for _ in range(4))
        data = source.blob()
        read = _unpacked_evidence if len(data) > _LARGEST_REMEMBERED else _remembered_evidence
        shares.append(Share(origin, members, read(data), heard, era))
    table = unpacked_table(source.blob()) if has_table else None
    if has_iterate:
        rounds, width, length = source.count(), source.whole(MAX_SENSORS), source.count()
        values = source.array(width), source.sparse(length), records.read_records(source)
        iterate = Iterate(rounds, settled, *values)
    return message._replace(
        table=table,
        shares=tuple(shares),
        origins=origins,
        parent=parent,
        fused=fused,
        nodes=nodes,
        iterate=iterate,
    )


def packed_table(table: Table) -> bytes:
    out = Writer()
    tables.write_table(out, table)
    return bytes(out.data)


def unpacked_table(data: bytes) -> Table:
    source = Reader(data)
    table = tables.read_table(source)
    source.finish()
    return table


def _unpacked_evidence(data: bytes) -> Evidence:
    source = Reader(data)
    evidence = records.read_evidence(source)
    source.finish()
    return evidence


# In `flood` every neighbour passes on the same shares, so most are known.
_remembered_evidence = lru_cache(maxsize=16)(_unpacked_evidence)


@lru_cache(maxsize=16)
def _packed_evidence(evidence: Evidence) -> bytes:
    out = Writer()
    records.write_evidence(out, evidence)
    return bytes(out.data)


def _write_ids(out: Writer, ids: Collection[int]) -> None:
    out.count(len(ids))
    for each in ids:
        out.id(each)


def _read_ids(source: Reader) -> tuple[int, ...]:
    return tuple([source.id() for _ in range(source.whole(MAX_SENSORS))])
