"""Runs the tests side by side where pytest-xdist is installed.

Live tests mostly wait, but their nodes miss deadlines without a free core. So a few workers run
only those, and one worker for each core runs the offline tests at a lower priority.
"""

import os

import pytest

from support.schedule import LIVE_FOLDER, Schedule, runs_live_tests

_MOST_CORES = 6  # Each worker imports all the tests, so more gain little.
_NICENESS = 10


def start_if_worthwhile(config):
    """Not for one file, chosen tests or a debugger. `-n` and `--dist` leave it to pytest-xdist."""
    option = config.option
    if not config.pluginmanager.hasplugin("xdist") or hasattr(config, "workerinput"):
        return
    if pytest.__version__.startswith("6."):  # It lacks the hook of `_LiveOnly`.
        return
    if option.numprocesses is not None or option.dist != "no" or option.collectonly:
        return
    if option.usepdb or option.trace or option.capture == "no":
        return
    if option.keyword or getattr(option, "lf", False) or getattr(option, "stepwise", False):
        return
    paths = [(config.invocation_params.dir / x.partition("::")[0]).resolve() for x in config.args]
    if not all(each.exists() and each.is_relative_to(config.rootpath) for each in paths):
        return
    if all("::" in each for each in config.args) or (len(paths) == 1 and paths[0].is_file()):
        return
    live, cores = config.rootpath / LIVE_FOLDER, min(_cores(), _MOST_CORES)
    has_live = any(each.is_relative_to(live) or live.is_relative_to(each) for each in paths)
    has_offline = not all(each.is_relative_to(live) for each in paths)
    team = _Team(cores * has_offline, (cores + 1) * has_live)
    option.numprocesses = team.size
    config.pluginmanager.register(team)


def take_up_role(config):
    """In a worker that `start_if_worthwhile` asked for."""
    live = getattr(config, "workerinput", {}).get("live")
    if live:
        config.pluginmanager.register(_LiveOnly())
    elif live is not None and hasattr(os, "nice"):
        os.nice(_NICENESS)


def _cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


class _Team:
    """Gives each worker its role, and that of one that crashed to its successor."""

    def __init__(self, offline, live):
        self._vacant = [False] * offline + [True] * live
        self.size = len(self._vacant)

    def pytest_sessionstart(self, session):
        self._session = session

    def pytest_configure_node(self, node):
        node.workerinput["live"] = self._vacant.pop(0)

    def pytest_testnodedown(self, node, error):
        if error:
            self._vacant.append(runs_live_tests(node))

    def pytest_xdist_make_scheduler(self):
        return Schedule(self._session, self.size)


class _LiveOnly:
    """Spares a live worker the seconds that importing the other tests takes."""

    def pytest_ignore_collect(self, collection_path, config):
        live = config.rootpath / LIVE_FOLDER
        if collection_path.is_relative_to(live) or live.is_relative_to(collection_path):
            return None
        return True
