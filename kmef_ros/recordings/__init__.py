"""Recordings and their truth: tables, bags, and the network file that one suggests."""
