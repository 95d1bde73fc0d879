"""Axes, rotations and places on Earth."""
