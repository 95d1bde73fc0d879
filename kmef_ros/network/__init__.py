"""A node: how it shares records with its neighbours. Messages and time in, messages out."""
