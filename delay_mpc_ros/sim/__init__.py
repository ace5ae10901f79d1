"""The uncertain plant and closed-loop runs."""
