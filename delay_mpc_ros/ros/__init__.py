"""What needs rclpy: the nodes and their plumbing."""
