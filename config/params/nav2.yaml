# For launch/nav2.launch.py: goals by the action, Odometry in, and Twist out to the velocity smoother.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: path_nav2
    require_reference: true   # no command before the first goal
    state_timeout: 0.3
    patience: 3.0
    state:
      type: nav_msgs/msg/Odometry
    command:
      type: geometry_msgs/msg/Twist
