# Odometry in, TwistStamped out.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: rover
    violation_timeout: 1.0
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.orientation.yaw]
    command:
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.linear.x, twist.angular.z]
      frame_id: base_link
    applied_input:
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.linear.x, twist.angular.z]
