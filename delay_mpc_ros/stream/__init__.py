"""From stamped messages to ticks: the time grid, time-outs and health."""
