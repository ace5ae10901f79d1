"""Write, read and replay rosbag2 bags. Nothing here needs ROS."""
