"""What `kmef track` tells besides the estimates: the events, the picture and the animation."""

import argparse
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from kmef_ros.analysis.history import History
from kmef_ros.io.names import quoted
from kmef_ros.recordings.recording import Recording, thinned
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.tables.events import EventLog
from kmef_ros.settings.network import Network
from kmef_ros.tracker.estimate import TrackSet


class Extras:
    """They are of the chosen `node`, but with --all-nodes the event CSV is of every node."""

    def __init__(
        self,
        args: argparse.Namespace,
        network: Network,
        recording: Recording,
        node: str,
        clocks: Mapping[str, float],
    ) -> None:
        self._args, self._network, self._recording = args, network, recording
        self._node, self._clocks = node, clocks
        is_of_all = args.all_nodes and args.events and not args.centralized
        nodes = network.sensors if is_of_all else [node]
        is_drawn = bool(args.plot or args.animate)
        self._histories = {
            each: History(network.period, each == node, is_drawn and each == node) for each in nodes
        }
        self._events = EventLog(list(nodes))

    def note(self, step: TrackSet) -> None:
        # On poor links the nodes start before the recording, and that is no blind spell.
        start = self._recording.start + self._clocks.get(step.node, 0.0)
        if step.t >= start - 1e-6 and (history := self._histories.get(step.node)):
            events = history.note(step)
            if events and self._args.events:
                self._events.add(step.node, events)

    def lines(self) -> Iterator[str]:
        whose = f" on {quoted(self._node)}" * self._args.all_nodes
        return self._histories[self._node].lines(whose + " before smoothing" * self._args.smooth)

    def write(self, tables: Iterable[EstimateTable]) -> list[str]:
        """The files that were asked for, even if no track started. Gives a line for each."""
        args = self._args
        if args.events:
            self._events.write(args.events, args.all_nodes)
        if args.plot or args.animate:
            self._draw(EstimateTable.joined(each[each.node == self._node] for each in tables))
        written = {"Events": args.events, "Picture": args.plot, "Animation": args.animate}
        return [f"{kind}: {path}" for kind, path in written.items() if path]

    def _draw(self, table: EstimateTable) -> None:
        from kmef_ros.analysis.pictures.animation import write_animation
        from kmef_ros.analysis.pictures.overview import write_overview
        from kmef_ros.analysis.pictures.style import literal

        args, network, history = self._args, self._network, self._histories[self._node]
        scans = thinned(self._recording)
        table = table[np.argsort(table.t, kind="stable")]
        if ahead := self._clocks.get(self._node):  # The node's rows are by its own clock.
            scans = [replace(each, t=each.t + ahead) for each in scans]
        source = args.input.absolute()
        title = f"{source.parent.name}/{source.name}"
        title = title if len(title) <= 36 else source.name
        if args.plot:
            note = "central filter" if args.centralized else f"node {literal(self._node)}"
            note = "smoothed" if args.smooth else note
            write_overview(args.plot, table, network, scans, history, title, note)
        if args.animate:
            write_animation(args.animate, table, None, network, scans, history=history)
