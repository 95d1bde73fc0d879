import pytest

from kmef_ros.config.editing import edited


@pytest.mark.parametrize(
    ("text", "changes", "expected"),
    [
        ("a: 1  # one\nb: 2\n", {"a": 5}, "a: 5  # one\nb: 2\n"),
        ("s:\n  a: 1 # x\n\n# y\nt: 2", {"s": {"b": 2}}, "s:\n  a: 1 # x\n  b: 2\n\n# y\nt: 2"),
        (
            "s:\n  m:\n    a: 1",
            {"s": {"m": {"b": 2}, "c": 3}},
            "s:\n  m:\n    a: 1\n    b: 2\n  c: 3",
        ),
        ("s: {a: 1,}", {"s": {"b": [2, 3]}}, "s: {a: 1, b: [2, 3],}"),
        ("s: {}", {"s": {"b": 2}}, "s: {b: 2}"),
        ("s:\nt: 1", {"s": {"b": 2}}, "s: {b: 2}\nt: 1"),
        ("p: [1.50, 2 m]", {"p": [1.5, 3, 4]}, "p: [1.50, 3, 4]"),
        ("p:\n  - 1  # x\n  - 2\n", {"p": [7, 2, 4]}, "p:\n  - 7  # x\n  - 2\n  - 4\n"),
        ("i:\n- a: 1\n- {a: 2}", {"i": [{"b": 3}] * 2}, "i:\n- a: 1\n  b: 3\n- {a: 2, b: 3}"),
        ("a: &n {x: 1}\nb: *n", {"b": {"x": 2}}, "a: &n {x: 1}\nb: {<<: *n, x: 2}"),
        ("a: &n 1\nb: *n", {"a": 2}, "a: &n 2\nb: *n"),
        ("# ångström\n'010': {a: 1}", {"010": {"a": "3 deg"}}, "# ångström\n'010': {a: 3 deg}"),
    ],
)
def test_only_the_named_values_change(text, changes, expected):
    assert edited(text, changes) == expected
