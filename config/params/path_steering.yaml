# Odometry and a Path in, TwistStamped out, for a car or a truck behind one of ros2_controllers'
# steering controllers. Remap `command` to that controller's ~/reference.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: path_car
    violation_timeout: 1.0
    state:
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, pose.pose.orientation.yaw, twist.twist.linear.x]
    command:
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.angular.z, twist.linear.x]
      frame_id: base_link
      wheelbase: 2.579  # metres, as the drive has it: the steering angle goes out as a yaw rate
    applied_input:
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.angular.z, twist.linear.x]
