"""Turns what drivers publish into scans, live and from bags alike."""
