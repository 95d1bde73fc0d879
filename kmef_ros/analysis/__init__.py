"""Metrics, error bounds, checks of a network, and pictures."""
