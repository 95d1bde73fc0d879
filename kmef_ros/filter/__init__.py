"""The table of tracks, the evidence on it, and the algebra of both updates."""
