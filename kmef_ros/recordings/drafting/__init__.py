"""Drafts a network file from a recording, for `kmef init`."""
