"""The network file: reading, writing and documenting it."""
