"""From ranges of parameters and delays to a few vertices that cover them."""
