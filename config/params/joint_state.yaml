# JointState in and out, matched by joint name, for an arm on position commands.
# For velocity commands take joint_state_velocity.yaml: holding a velocity does not stop a joint.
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
      type: sensor_msgs/msg/JointState
      fields: ["position[slide]", "position[turret]"]
    applied_input:
      type: sensor_msgs/msg/JointState
      fields: ["position[slide]", "position[turret]"]
