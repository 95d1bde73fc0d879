"""A `Message` to and from the bytes of `kmef_ros/msg/Evidence`.

Going through rclpy's generated classes would take a quarter of a node's time. Only sizes are
checked here; whether the values make sense is for `screening`.
"""

import struct
from functools import lru_cache

import numpy as np

from kmef_ros.limits import MAX_SENSORS, MAX_WINDOW
from kmef_ros.network.codec import records, tables
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.network.codec.scan_checks import Refused
from kmef_ros.network.codec.screening import UNREADABLE
from kmef_ros.network.message import (
    PROTOCOL_VERSION,
    Checkpoint,
    Entry,
    GossipMessage,
    Hearing,
    Iterate,
    Message,
    Part,
    Request,
    Share,
    StepMessage,
    Summary,
)
from kmef_ros.tracker.record import Evidence
from kmef_ros.tracker.table import Table

_CDR = {b"\0\1": struct.Struct("<4xH2xI"), b"\0\0": struct.Struct(">4xH2xI")}  # version, length
_LONGEST_LAG = 1e30  # s; what 32 bits hold
_LARGEST_REMEMBERED = 2**15  # bytes


def encode(message: Message) -> bytes:
    out = Writer()
    out.flags(isinstance(message, GossipMessage), message.waiting, message.hearing)
    out.text(message.sender)
    out.numbers("I", message.fingerprint)
    out.integer(message.step)
    if message.hearing:
        sent, heard, lags = message.hearing
        out.numbers("d", sent)
        _write_ids(out, heard)
        clipped = (min(max(each, -_LONGEST_LAG), _LONGEST_LAG) for each in lags)
        out.numbers(f"{len(lags)}f", *clipped)
    if isinstance(message, GossipMessage):
        _write_gossip(out, message)
    else:
        _write_step(out, message)
    return struct.pack("<2s2xH2xI", b"\0\1", PROTOCOL_VERSION, len(out.data)) + out.data


def decode(data: bytes) -> Message:
    """Raises `Refused` with the cause."""
    try:
        header = _CDR[data[:2]]
        version, length = header.unpack_from(data)
        if version != PROTOCOL_VERSION:
            raise Refused(f"it speaks protocol version {version}, and this node {PROTOCOL_VERSION}")
        source = Reader(data[header.size : header.size + length])
        with np.errstate(invalid="ignore"):  # Widening some kinds of NaN would warn.
            message = _read_message(source)
        source.finish()
    except (KeyError, ValueError, struct.error) as error:
        raise Refused(UNREADABLE) from error
    return message


def _read_message(source: Reader) -> Message:
    gossip, waiting, timed = source.flags(3)
    head, hearing = (source.text(), int(source.numbers("I")[0]), source.integer()), None
    if timed:
        (sent,), heard = source.numbers("d"), _read_ids(source)
        hearing = Hearing(sent, heard, source.numbers(f"{len(heard)}f"))
    if gossip:
        return GossipMessage(*head, hearing, *_read_gossip(source, head[2]), waiting)
    if hearing is None:
        raise ValueError("it has no clock reading")
    return _read_step(
        source, StepMessage(*head, hearing, records.read_version(source), waiting=waiting)
    )


def _write_gossip(out: Writer, message: GossipMessage) -> None:
    step, summary, part = message.step, message.summary, message.part
    out.flags(summary, summary and summary.request, part)
    out.count(len(message.entries))
    for entry in message.entries:
        out.id(entry.origin)
        out.integer(step - entry.step)
        out.count(entry.gap, entry.checkpoint.age)
        out.numbers("H", entry.checkpoint.checksum)
        out.blob(entry.data)
    if summary:
        out.count(len(summary.lacking), summary.span)
        for origin, bits in summary.lacking.items():
            out.id(origin)
            out.count(bits)
        out.integer(step - summary.checkpoint)
        records.write_version(out, summary.version)
        out.integer(step - summary.settled)
        if summary.request:
            out.count(*summary.request)
    if part:
        out.count(*part[:3])
        out.blob(part.data)


def _read_gossip(
    source: Reader, step: int
) -> tuple[tuple[Entry, ...], Summary | None, Part | None]:
    (has_summary, has_request, has_part), summary, part = source.flags(3), None, None
    entries = tuple([_read_entry(source, step) for _ in range(source.whole(MAX_SENSORS))])
    if has_summary:
        count, span = source.whole(MAX_SENSORS), source.whole(MAX_WINDOW)
        lacking = {source.id(): source.count(span) for _ in range(count)}
        marks = step - source.integer(), records.read_version(source), step - source.integer()
        request = Request(source.count(), source.count(), source.count()) if has_request else None
        summary = Summary(lacking, span, *marks, request)
    if has_part:
        part = Part(source.count(), source.count(), source.count(), source.blob())
    return entries, summary, part


def _read_entry(source: Reader, step: int) -> Entry:
    head = source.id(), step - source.integer(), source.count()
    checkpoint = Checkpoint(source.count(), int(source.numbers("H")[0]))
    return Entry(*head, source.blob(), checkpoint)


def _write_step(out: Writer, message: StepMessage) -> None:
    records.write_version(out, message.version)
    out.flags(message.table, iterate := message.iterate, iterate and iterate.settled)
    out.count(message.parent, message.fused, message.nodes, len(message.shares))
    _write_ids(out, message.origins)
    for share in message.shares:
        out.count(share.origin, share.count, share.nodes)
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
        origin, members, heard = source.count(), source.count(), source.count()
        data = source.blob()
        read = _unpacked_evidence if len(data) > _LARGEST_REMEMBERED else _remembered_evidence
        shares.append(Share(origin, members, read(data), heard))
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
    tables.write_table(out := Writer(), table)
    return bytes(out.data)


def unpacked_table(data: bytes) -> Table:
    table = tables.read_table(source := Reader(data))
    source.finish()
    return table


def _unpacked_evidence(data: bytes) -> Evidence:
    evidence = records.read_evidence(source := Reader(data))
    source.finish()
    return evidence


# In `flood` every neighbour passes on the same shares, so most are known.
_remembered_evidence = lru_cache(maxsize=16)(_unpacked_evidence)


@lru_cache(maxsize=16)
def _packed_evidence(evidence: Evidence) -> bytes:
    records.write_evidence(out := Writer(), evidence)
    return bytes(out.data)


def _write_ids(out: Writer, ids: tuple[int, ...]) -> None:
    out.count(len(ids))
    for each in ids:
        out.id(each)


def _read_ids(source: Reader) -> tuple[int, ...]:
    return tuple([source.id() for _ in range(source.whole(MAX_SENSORS))])
