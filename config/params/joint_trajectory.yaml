# JointState in, and one point of a JointTrajectory out, as joint_trajectory_controller takes it.
# Remap `command` to that controller's ~/joint_trajectory. The point is due one period after it
# arrives, so count that period in the model's input delay.
#
# In that controller's own parameters, set `interpolate_from_desired_state: true`, or on Humble
# `open_loop_control: true`. Otherwise it starts each point from the measured position, the arm
# moves less than its model says, and violation_timeout halts it.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: arm
    history: steady    # the arm was commanded to where it stands
    safe_action: hold  # a position of zero is no stop
    violation_timeout: 1.0
    state:
      type: sensor_msgs/msg/JointState
      fields: ["position[slide]", "position[turret]"]
    command:
      type: trajectory_msgs/msg/JointTrajectory
      fields: ["points[0].positions[slide]", "points[0].positions[turret]"]
