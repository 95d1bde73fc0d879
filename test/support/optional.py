"""Skips a test at the moment that it, or the code under test, imports what rosdep did not bring."""

import importlib.util
import sys

import pytest

_FOR_BAGS = ("rosbags", "lz4")


class _Skipper:
    """A finder for `sys.meta_path`. A skip is no Exception, so no handler swallows it."""

    def __init__(self, absent):
        self._absent = absent

    def find_spec(self, name, *_):
        if name in self._absent:
            reason = f"needs {name}, which only pip installs"
            raise pytest.skip.Exception(reason, allow_module_level=True)


def skip_where_absent():
    if absent := {name for name in _FOR_BAGS if importlib.util.find_spec(name) is None}:
        sys.meta_path.append(_Skipper(absent))
