# Parameters of the simulation, for sim.launch.py and `delay-mpc demo` alike.
/**/delay_mpc_controller:
  ros__parameters:
    # The simulated plant starts from the past that the problem file states.
    history: initial
    # In lockstep every command is a step, so a busy machine must not look like a lost state.
    # It must also exceed any problem's dt.
    state_timeout: 86400.0
    # The simulated vehicle reads a Twist as ROS's drives do.
    command:
      wheelbase: auto
