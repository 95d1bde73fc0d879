"""What a node sends to all its neighbours. `codec` gives its form on the wire."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from kmef_ros.arrays import Array
from kmef_ros.network.codec.entries import Entry
from kmef_ros.network.version import Version
from kmef_ros.tracker.ids import Id
from kmef_ros.tracker.record import Evidence, Record
from kmef_ros.tracker.table import Table

PROTOCOL_VERSION = 3
DATAGRAM = 1200  # bytes of content that fit one Ethernet frame beside the headers of DDS


class Report(NamedTuple):
    """How the sender hears one of its neighbours."""

    neighbour: int
    usable: bool  # its messages are taken in, and not only timed
    number: int  # of its latest `Hearing`,
    lag: float  # which arrived so long after its `sent`


class Hearing(NamedTuple):
    """What lets neighbours measure their links to the sender."""

    sent: float  # by the sender's clock
    number: int  # counts them, in one byte
    reports: tuple[Report, ...]
    closed: bool  # see `RollCall`


class Call(NamedTuple):
    """A roll call, as far as the sender knows of it."""

    caller: int  # the life of the node that began it
    answered: frozenset[int]
    awaited: frozenset[int]  # the neighbours of those, that have not


class Notice(NamedTuple):
    """Under any method: ids that have just been given, ahead of the record that announces them."""

    sender: str
    fingerprint: int
    step: int
    ids: tuple[tuple[int, Id], ...]  # each after the key of its track
    call: Call | None
    closed: bool
    settings: tuple[tuple[str, str], ...] = ()  # the sender's, for a neighbour that it refuses
    hearing: None = None
    waiting: bool = False


class Request(NamedTuple):
    """For a neighbour's table."""

    source: int
    checksum: int  # of the table that has begun to arrive,
    first: int  # and the first part of it that has not


class Summary(NamedTuple):
    """What a `gossip` node holds, so that its neighbours can give it the rest."""

    lacking: Mapping[int, int]  # by origin, a bit for each step back from the message's
    span: int  # how many steps that covers
    checkpoint: int  # a step that no more records can change,
    version: Version  # and the table's version then
    request: Request | None = None


class Part(NamedTuple):
    """A piece of a packed table."""

    checksum: int  # of the whole
    place: int
    total: int
    data: bytes


class GossipMessage(NamedTuple):
    sender: str
    fingerprint: int  # of the settings that all nodes must share
    step: int
    hearing: Hearing | None = None
    entries: tuple[Entry, ...] = ()
    summary: Summary | None = None
    part: Part | None = None
    waiting: bool = False  # it is sent only because something is overdue
    total: int = 0  # bytes that the sender has sent, up to this message's end


@dataclass(frozen=True, eq=False)
class Share:
    """The summed evidence of `nodes` nodes, of which `count` had something to say."""

    origin: int  # the sensor's id, or the sum of those `count` ids modulo 2⁶⁴
    count: int
    evidence: Evidence
    nodes: int = 1
    era: int = 0  # the sum of those `count` filters' `era`


@dataclass(frozen=True, eq=False)
class Iterate:
    """A node's running average: the sum of each origin's evidence times its coefficient."""

    round: int
    settled: bool  # it is the sender's last in this step
    coefficients: Array  # one for each of the message's `origins`
    values: Array  # dense Γ, ξ and the counts; see `lockstep.dense`
    records: tuple[Record, ...]  # with only what does not add up


class StepMessage(NamedTuple):
    """Of `flood`, `tree` and `average`."""

    sender: str
    fingerprint: int
    step: int
    hearing: Hearing
    version: Version  # of the table that the evidence is about, which is `table` if given
    table: Table | None = None  # the step's base or, in a `tree` wave, its result
    shares: tuple[Share, ...] = ()
    origins: tuple[int, ...] = ()  # whose evidence the sender holds; `tree` names neighbours here
    waiting: bool = False  # the sender lacks something, and asks for it
    parent: int = 0  # in `tree`
    fused: int = 0  # in a `tree` wave: how many sensors' readings went into it,
    nodes: int = 0  # and how many nodes took part
    iterate: Iterate | None = None  # in `average`

    @property
    def is_wave(self) -> bool:
        return self.table is not None and self.table.step == self.step


Message = GossipMessage | StepMessage | Notice
