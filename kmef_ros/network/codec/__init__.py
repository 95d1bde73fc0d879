"""Messages to bytes and back, and the checks on all that a neighbour sends."""
