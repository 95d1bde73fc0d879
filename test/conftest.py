import gc
import os
import sys
from pathlib import Path

import pytest

# Before NumPy is imported: the matrices are tiny, and more threads only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parents[1]

# Not the `pythonpath` option, which Ubuntu 22.04's pytest lacks.
sys.path.insert(0, str(ROOT / "test"))


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    from support.workers import start_if_worthwhile

    start_if_worthwhile(config)


def pytest_configure(config):
    from support.optional import skip_where_absent
    from support.workers import take_up_role

    from kmef_ros.garbage import collect_seldom

    collect_seldom()
    skip_where_absent()
    take_up_role(config)


def pytest_collection_finish():
    gc.freeze()  # What is imported lives to the end, so the collector need not keep searching it.


def pytest_report_header():
    from support import UNDER_TEST

    from kmef_ros.gaussian.storage import COMPILED

    return f"kmef_ros: {UNDER_TEST}, {'compiled' if COMPILED else 'not compiled'}"


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings."""
    folder = Path(os.environ.get("KMEF_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no recordings: set KMEF_DATA")
    return folder


@pytest.fixture(scope="session")
def several_dir(data_dir):
    """The folder of real recordings of several targets."""
    if not (folder := data_dir.parent / "several").is_dir():
        pytest.skip("no folder `several` beside KMEF_DATA")
    return folder
