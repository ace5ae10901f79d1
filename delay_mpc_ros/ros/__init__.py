"""The nodes and their messages. Only this package imports rclpy."""
