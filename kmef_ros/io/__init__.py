"""What every reader and writer shares: names, text, units, limits and safe output."""
