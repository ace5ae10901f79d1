# JointState in and out, matched by joint name.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: rover
    state:
      type: sensor_msgs/msg/JointState
      fields: ["position[slide]", "position[turret]"]
    command:
      type: sensor_msgs/msg/JointState
      fields: ["velocity[slide]", "velocity[turret]"]
    applied_input:
      type: sensor_msgs/msg/JointState
      fields: ["velocity[slide]", "velocity[turret]"]
