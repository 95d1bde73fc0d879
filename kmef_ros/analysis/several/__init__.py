"""Scores the tracks of several targets."""
