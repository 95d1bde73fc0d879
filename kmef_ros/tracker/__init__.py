"""The tracker: from each sensor's scans to a table of tracks. `step` shows it whole."""
