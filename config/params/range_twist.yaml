# A guard: Range in, Twist proposed, Twist out.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: wall
    guard: true
    state:
      type: sensor_msgs/msg/Range
      fields: [range]
    command:
      type: geometry_msgs/msg/Twist
      fields: [linear.x]
    applied_input:
      type: geometry_msgs/msg/Twist
      fields: [linear.x]
