# Odometry and a Path in, Twist out, for a differential drive. A car needs command.wheelbase too.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: path_rover
    violation_timeout: 1.0
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, pose.pose.orientation.yaw, twist.twist.linear.x]
    command:
      type: geometry_msgs/msg/Twist
      fields: [angular.z, linear.x]
    applied_input:
      type: geometry_msgs/msg/Twist
      fields: [angular.z, linear.x]
