"""Rooms, what moves in them, and the messages that drivers would publish of both."""
