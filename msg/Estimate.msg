# Where the controller takes the plant to be at one tick, and how far off that can be.

# The stamp is the sample time.
std_msgs/Header header
uint64 tick

string[] state_names
float64[] state
# While the problem's assumptions hold, each true state is within this distance of `state`.
# Zero for a state that is measured exactly; infinity where nothing is proved.
float64[] error
