"""Changes values in a YAML text, and leaves every other character as it is."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from kmef_ros.config.settings_writer import to_yaml

_Splice = tuple[int, int, str]  # from, to, and what stands there instead


@dataclass
class _Span:
    """A value's place in the text. A mapping's `items` are its keys and values in turn."""

    event: Any
    end: int
    items: list["_Span"] = field(default_factory=list)

    @property
    def start(self) -> int:
        return self.event.start_mark.index


def edited(text: str, changes: Mapping[str, Any]) -> str:
    """Mappings are merged key by key, and lists of the same length item by item.

    The text must be valid YAML, whose document is a mapping.
    """
    events = yaml.parse(text, yaml.SafeLoader)
    first = next(each for each in events if isinstance(each, yaml.MappingStartEvent))
    splices = list(_splices(text, _span(first, events), changes))
    # Of two insertions at one place, the inner comes first in the list and in the text.
    for start, end, new in sorted(splices, key=lambda each: each[0])[::-1]:
        text = text[:start] + new + text[end:]
    return text


def _span(event: Any, events: Iterator[Any]) -> _Span:
    span = _Span(event, event.end_mark.index)
    if isinstance(event, yaml.CollectionStartEvent):
        inner: Any
        while not issubclass(type(inner := next(events)), yaml.CollectionEndEvent):
            span.items.append(_span(inner, events))
        span.end = inner.end_mark.index if event.flow_style else span.items[-1].end
    return span


def _splices(text: str, span: _Span, new: Any) -> Iterator[_Splice]:
    event, is_mapping = span.event, isinstance(new, Mapping)
    is_list = isinstance(event, yaml.SequenceStartEvent)
    if is_mapping and isinstance(event, yaml.MappingStartEvent):
        yield from _merged(text, span, new)
    elif is_list and isinstance(new, list) and len(new) >= len(span.items) > 0:
        for item, value in zip(span.items, new, strict=False):
            yield from _splices(text, item, value)
        yield from _appended(text, span, [_inline(each) for each in new[len(span.items) :]])
    elif isinstance(event, yaml.AliasEvent):
        merged = f"{{<<: *{event.anchor}, {_inline(new)[1:]}" if is_mapping else _inline(new)
        yield span.start, span.end, merged
    elif not _says(span, new):
        anchor = f"&{event.anchor} " if event.anchor else ""
        space = " " if text[span.start - 1] == ":" else ""  # where the key had no value
        yield span.start, span.end, f"{space}{anchor}{_inline(new)}"


def _says(span: _Span, new: Any) -> bool:
    """Whether the text has that number already, which then keeps its spelling."""
    try:
        return isinstance(span.event, yaml.ScalarEvent) and float(span.event.value) == new
    except ValueError:
        return False


def _merged(text: str, span: _Span, new: Mapping[str, Any]) -> Iterator[_Splice]:
    keys = [getattr(each.event, "value", "").strip() for each in span.items[::2]]
    own = dict(zip(keys, span.items[1::2], strict=True))
    for key in filter(own.__contains__, new):
        yield from _splices(text, own[key], new[key])
    entries = [_inline({key: value})[1:-1] for key, value in new.items() if key not in own]
    yield from _appended(text, span, entries)


def _appended(text: str, span: _Span, entries: list[str]) -> Iterator[_Splice]:
    if not entries:
        return
    if span.event.flow_style:
        at = span.items[-1].end if span.items else span.end - 1
        yield at, at, ", ".join([""] * bool(span.items) + entries)
        return
    first = span.items[0].event.start_mark
    lead = text[first.index - first.column : first.index]  # with a list's dash
    lead = lead if isinstance(span.event, yaml.SequenceStartEvent) else " " * first.column
    at = (text + "\n").index("\n", span.end - 1)  # after any comment on the last line
    yield at, at, "".join(f"\n{lead}{each}" for each in entries)


def _inline(value: Any) -> str:
    return to_yaml(value, inline=True)
