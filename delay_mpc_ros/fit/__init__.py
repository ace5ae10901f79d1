"""From recorded data to a problem file."""
