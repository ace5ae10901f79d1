"""Follow a path: its geometry, the speed along it, and the errors that the controller sees."""
