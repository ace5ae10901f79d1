"""The problem file: from its text to a `Problem`."""
