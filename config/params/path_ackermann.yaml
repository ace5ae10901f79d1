# Odometry and a Path in, AckermannDriveStamped out. A stop keeps the steering where it is.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: path_car
    violation_timeout: 1.0
    safe_action: hold
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, pose.pose.orientation.yaw, twist.twist.linear.x]
    command:
      type: ackermann_msgs/msg/AckermannDriveStamped
      fields: [drive.steering_angle, drive.speed]
      frame_id: base_link
    applied_input:
      type: ackermann_msgs/msg/AckermannDriveStamped
      fields: [drive.steering_angle, drive.speed]
