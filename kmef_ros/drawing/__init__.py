"""What RViz shows, for live topics and bags alike."""
