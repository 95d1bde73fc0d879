"""Helpers that several test files share."""

from pathlib import Path

import kmef_ros

# What a test's own processes need on their path, to run the same code as the test.
UNDER_TEST = str(Path(kmef_ros.__file__).resolve().parents[1])
