import pytest


@pytest.fixture
def rig(tmp_path):
    """Makes a `Rig` from the YAML of one sensor."""
    from support.messages import Rig, one_sensor  # Not above: a conftest cannot be skipped.

    return lambda text: Rig(one_sensor(tmp_path, text))
