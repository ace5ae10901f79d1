# One tick of the controller: what it saw, what it commanded, and what is proved about it.

# The stamp is the sample time of x.
std_msgs/Header header
# Periods since the first state. Lost samples leave gaps.
uint64 tick
float64[] x
float64[] u

# optimal, robust, stored, recovery, fallback or safe_input.
string status
# What computed u: unconstrained, held, policy, exact, proposed, backup, stored, recovery, fallback or none.
string rung
# True when safe_steps > 0.
bool certified
# How many coming states are proved to lie inside their limits. Infinity means for ever.
float64 safe_steps

# False when this tick has no fresh plan; cost is then zero.
bool has_plan
float64 cost
# The least distance from the followed plan's tube to a limit. Negative in recovery; zero without a plan.
float64 slack

# Seconds: inside the controller, from the state's arrival to its command, and allowed.
float64 solve_time
float64 latency
float64 deadline
bool deadline_missed
# With more time, this or an earlier tick might have been answered differently.
bool deadline_limited

# False while the buffer holds assumed or predicted samples. No guarantee is claimed then.
bool history_complete
# The last step of the plant was larger than the stated uncertainty allows.
bool model_violated

# The steady state steered to. Empty without a reference.
float64[] target
# The target is not the reference that was asked for.
bool target_adjusted
