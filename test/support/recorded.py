"""Recordings of runs: one made without ROS, and how a replay compares with the live tracks."""

import json
from collections import defaultdict

import numpy as np

from kmef_ros.recordings.bags.definitions import store_with
from kmef_ros.recordings.bags.journal import Journal
from kmef_ros.recordings.bags.messages import MessageMaker
from kmef_ros.recordings.bags.node_input import NODE_INPUT, scan_fields

make = MessageMaker(store_with(NODE_INPUT))


def node_input(name, sequence, scans=(), operations=(), **fields):
    """`scans` are (scan, arrival, step), and `operations` (kind, arguments, arrival, step)."""
    recorded = [make("kmef_ros/msg/RecordedScan", **scan_fields(*each)) for each in scans]
    asked = [
        make(
            "kmef_ros/msg/RecordedOperation",
            kind=kind,
            arguments=json.dumps(arguments),
            arrival=arrival,
            step=step,
        )
        for kind, arguments, arrival, step in operations
    ]
    fields = {"version": 1, "started": 7, "scans": recorded, "operations": asked, **fields}
    return make(NODE_INPUT, node=name, sequence=sequence, **fields)


def write_run(path, messages, namespace="/kmef", close=True):
    topics = {each.node: f"{namespace}/{each.node}/input" for each in messages}
    journal = Journal(path, dict.fromkeys(topics.values(), NODE_INPUT))
    for at, each in enumerate(messages):
        journal.write(topics[each.node], at, bytes(make.store.serialize_cdr(each, NODE_INPUT)))
    if close:
        journal.close()
    return path


def by_step(rows, period):
    """Of (t, node, track, position): each track's position, by step and node."""
    steps = defaultdict(dict)
    for t, node, track, position in rows:
        steps[round(t / period), node][track] = np.asarray(position)
    return dict(steps)


def largest_difference(live, replayed):
    """In position, over the steps of `live`. Their ids must be the same."""
    assert {key: set(live[key]) for key in live} == {k: set(replayed.get(k, ())) for k in live}
    return max(
        np.linalg.norm(position - replayed[key][track])
        for key, tracks in live.items()
        for track, position in tracks.items()
    )
