<!--
  Drive to a pose with delay_mpc_controller, on Jazzy and Kilted.
  After each failure the next remedy is tried, and the drive starts again with a fresh plan.
  server_timeout is in milliseconds. Nav2's 20 leave a Python node no room on a busy machine.
-->
<root BTCPP_format="4" main_tree_to_execute="DelayMpc">
  <BehaviorTree ID="DelayMpc">
    <RecoveryNode name="drive_or_recover" number_of_retries="8">
      <PipelineSequence name="drive">
        <RateController hz="1.0">
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased" error_code_id="{compute_path_error_code}"/>
        </RateController>
        <FollowPath server_name="delay_mpc_controller/follow_path" server_timeout="1000"
                    path="{path}" controller_id="FollowPath" error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <Sequence name="recover">
        <Fallback name="worth_recovering">
          <WouldAControllerRecoveryHelp error_code="{follow_path_error_code}"/>
          <WouldAPlannerRecoveryHelp error_code="{compute_path_error_code}"/>
        </Fallback>
        <ReactiveFallback name="unless_the_goal_changes">
          <GoalUpdated/>
          <RoundRobin name="remedies">
            <Sequence name="forget_obstacles">
              <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
              <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
            </Sequence>
            <Wait wait_duration="3.0"/>
            <BackUp backup_dist="0.3" backup_speed="0.1" error_code_id="{backup_error_code}"/>
            <Spin spin_dist="1.57" error_code_id="{spin_error_code}"/>
          </RoundRobin>
        </ReactiveFallback>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
