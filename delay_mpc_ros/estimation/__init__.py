"""From the ring buffer to a history, and a proved bound on its error. It imports no solver."""
