import os
import sys
from pathlib import Path

import pytest

# Before NumPy is imported: the matrices are tiny, and more threads only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parents[1]

# Not the `pythonpath` option, which Ubuntu 22.04's pytest lacks.
sys.path.insert(0, str(ROOT / "test"))


def pytest_configure():
    from support.optional import skip_where_absent

    skip_where_absent()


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
