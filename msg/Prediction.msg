# The plan that a tick follows. Arrays are row-major, one row per step, starting at this tick.

# The stamp is the sample time of the first row.
std_msgs/Header header
uint64 tick
# Seconds between rows.
float64 dt
# The bounds are a proof only when this is true. They keep the limits for the `safe_steps` of the
# same tick's status; the last row may lie outside.
bool certified

string[] state_names
string[] input_names

# Nominal states, and the box around them that the tube fills.
float64[] states
float64[] state_lower
float64[] state_upper

# Nominal inputs, one row fewer than the states, and the range that feedback may use.
float64[] inputs
float64[] input_lower
float64[] input_upper
