# One thing that an operator asked of a node. Part of NodeInput.

# The node's time when it came, in s.
float64 arrival
# The latest step that the node had opened by then.
int64 step
# "reset", "follow", "reload", "retire" or "adjust". A node also notes its "start", and when it
# first "heard" each neighbour.
string kind
# A JSON object.
string arguments
