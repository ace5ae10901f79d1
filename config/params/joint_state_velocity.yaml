# JointState in and out, matched by joint name, for joints on velocity commands.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: rover
    violation_timeout: 1.0
    state:
      type: sensor_msgs/msg/JointState
      fields: ["position[slide]", "position[turret]"]
    command:
      type: sensor_msgs/msg/JointState
      fields: ["velocity[slide]", "velocity[turret]"]
    applied_input:
      type: sensor_msgs/msg/JointState
      fields: ["velocity[slide]", "velocity[turret]"]
