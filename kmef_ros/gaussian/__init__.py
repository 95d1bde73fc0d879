"""Matrices and Gaussians: small ones for the compiled step, and stacks of them for NumPy."""
