# JointState in, and one point of a JointTrajectory out, as joint_trajectory_controller takes it.
# Remap `command` to that controller's ~/joint_trajectory. The point is due one period after it arrives.
#
# The rover's inputs are speeds, so the point holds velocities. For that, set the trajectory
# controller's allow_integration_in_goal_trajectories and allow_nonzero_velocity_at_trajectory_end.
# Where the inputs are positions, write points[0].positions[...], and add `history: steady` and
# `safe_action: hold`: otherwise a time-out sends the joints to 0.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: rover
    violation_timeout: 1.0
    state:
      type: sensor_msgs/msg/JointState
      fields: ["position[slide]", "position[turret]"]
    command:
      type: trajectory_msgs/msg/JointTrajectory
      fields: ["points[0].velocities[slide]", "points[0].velocities[turret]"]
    applied_input:
      type: trajectory_msgs/msg/JointTrajectory
      fields: ["points[0].velocities[slide]", "points[0].velocities[turret]"]
