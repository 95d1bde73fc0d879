"""Starts tracks from the detections that no track explains."""
