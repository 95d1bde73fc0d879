"""Deals the tests out to pytest-xdist's workers, each of which runs live or offline tests only.

Offline tests go out by the file, so that a module's fixtures are made once. Live tests go out one
by one. The methods are those that pytest-xdist asks of a scheduler.
"""

LIVE_FOLDER = "test/ros"

# These take longest. Begun last, one of them would keep a core busy while the others are idle.
_FIRST = ("test/ros/test_inputs.py", "test/benchmarks/", "test/test_", "test/view/", "test/cli/")


def runs_live_tests(node):
    return node.workerinput["live"]


def _batches_of(tests, live):
    """The live or the offline tests among these, in lists that each go to one worker."""
    batches = {}
    for test in sorted(tests, key=lambda test: not test.startswith(_FIRST)):
        if test.startswith(f"{LIVE_FOLDER}/") == live:
            batches.setdefault(test if live else test.partition("::")[0], []).append(test)
    return list(batches.values())


class Schedule:
    def __init__(self, session, workers):
        self._session, self._workers = session, workers
        self._indices = {}  # by worker: the place of each test in its collection
        self._pending = {}  # by worker: the tests that it was sent and has not finished
        self._tests = {}  # of all workers
        self._batches = None  # those not sent yet, by whether they are live

    @property
    def nodes(self):
        return list(self._pending)

    @property
    def collection_is_completed(self):
        return self._batches is not None or len(self._indices) >= self._workers

    @property
    def has_pending(self):
        return self._has_batches() or any(self._pending.values())

    @property
    def tests_finished(self):
        """Whether all are sent. A worker finishes what it has before it ends."""
        return self._batches is not None and not self._has_batches()

    def add_node(self, node):
        self._pending[node] = []

    def add_node_collection(self, node, collection, *_):
        self._indices[node] = {test: index for index, test in enumerate(collection)}

    def schedule(self):
        if self._batches is None:
            self._tests = dict.fromkeys(test for own in self._indices.values() for test in own)
            self._batches = {live: _batches_of(self._tests, live) for live in (False, True)}
        self._session.testscollected = len(self._tests)  # A live worker counts only its own.
        for node in self.nodes:
            self._supply(node)

    def mark_test_complete(self, node, *_):
        self._pending[node].pop(0)
        self._supply(node)

    def remove_node(self, node):
        """Gives the test in which the worker crashed, if it did. Its other tests go out again."""
        crashed, *others = self._pending.pop(node) or [None]
        self._indices.pop(node, None)
        if others:
            self._batches[runs_live_tests(node)].insert(0, others)
        return crashed

    def _has_batches(self):
        return any((self._batches or {}).values())

    def _supply(self, node):
        if node.shutting_down or node not in self._indices:
            return
        batches, pending = self._batches[runs_live_tests(node)], self._pending[node]
        # A worker begins a test only when it knows the next one, or that there is none.
        while len(pending) < 2 and batches:
            batch = batches.pop(0)
            pending += batch
            node.send_runtest_some([self._indices[node][test] for test in batch])
        if not batches:
            node.shutdown()
