<!--
  Drive through poses with delay_mpc_controller, on Humble.
  After each failure the next remedy is tried, and the drive starts again with a fresh plan.
  server_timeout is in milliseconds. Nav2's 20 leave a Python node no room on a busy machine.
-->
<root main_tree_to_execute="DelayMpc">
  <BehaviorTree ID="DelayMpc">
    <RecoveryNode name="drive_or_recover" number_of_retries="8">
      <PipelineSequence name="drive">
        <RateController hz="0.333">
          <ReactiveSequence>
            <RemovePassedGoals input_goals="{goals}" output_goals="{goals}" radius="0.7"/>
            <ComputePathThroughPoses goals="{goals}" path="{path}" planner_id="GridBased"/>
          </ReactiveSequence>
        </RateController>
        <FollowPath server_name="delay_mpc_controller/follow_path" server_timeout="1000"
                    path="{path}" controller_id="FollowPath"/>
      </PipelineSequence>
      <Sequence name="recover">
        <ReactiveFallback name="unless_the_goal_changes">
          <GoalUpdated/>
          <RoundRobin name="remedies">
            <Sequence name="forget_obstacles">
              <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
              <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
            </Sequence>
            <Wait wait_duration="3"/>
            <BackUp backup_dist="0.3" backup_speed="0.1"/>
            <Spin spin_dist="1.57"/>
          </RoundRobin>
        </ReactiveFallback>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
