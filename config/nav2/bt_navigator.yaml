# Add these to your Nav2 parameter file. On Humble, take the trees whose names end in _humble.xml.
bt_navigator:
  ros__parameters:
    default_nav_to_pose_bt_xml: $(find-pkg-share delay_mpc_ros)/config/nav2/to_pose.xml
    default_nav_through_poses_bt_xml: $(find-pkg-share delay_mpc_ros)/config/nav2/through_poses.xml
    wait_for_service_timeout: 30000   # ms; the action appears once the controller has compiled
