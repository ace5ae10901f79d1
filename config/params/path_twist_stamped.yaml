# Odometry and a Path in, TwistStamped out, for a differential drive. For a car, see path_steering.yaml.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: path_rover
    violation_timeout: 1.0
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, pose.pose.orientation.yaw, twist.twist.linear.x]
    command:
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.angular.z, twist.linear.x]
      frame_id: base_link
    applied_input:
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.angular.z, twist.linear.x]
