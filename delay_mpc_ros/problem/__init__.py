"""The model, its limits and its cost, and the file that holds them."""
