"""What nodes and bags share: field paths, adapters and parameter tables. No ROS is needed."""
