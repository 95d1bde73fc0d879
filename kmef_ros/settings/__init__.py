"""Every setting of a network, each declared once."""
