"""The messages that hold tracks and poses, for live topics and bags alike."""
