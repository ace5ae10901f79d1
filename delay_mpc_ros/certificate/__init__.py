"""What proves a plan. It imports no solver."""
