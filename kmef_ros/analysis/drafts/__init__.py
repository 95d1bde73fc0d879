"""Tries the draft of `kmef init` on the first part of its recording."""
