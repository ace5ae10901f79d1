# Plain arrays in and out. They carry no stamps, so the time of arrival stands in.
/**/delay_mpc_controller:
  ros__parameters:
    problem_file: rover
    violation_timeout: 1.0
    state:
      type: std_msgs/msg/Float64MultiArray
      fields: [data]
    command:
      type: std_msgs/msg/Float64MultiArray
      fields: [data]
    applied_input:
      type: std_msgs/msg/Float64MultiArray
      fields: [data]
