# How one node is doing. It is sent once a second, and at once when its input stops or returns.

# The only version so far.
uint16 VERSION=1

# stamp: the node's time.
# frame_id: the network's frame.
std_msgs/Header header
# The layout and meaning of this message.
uint16 version 1
# The sensor whose node sent this, as the network file names it.
string node
# Empty if all is well.
Problem[] problems
# The scans that it has lately been given in a second.
float64 scan_rate
# The steps that it has lately published in a second.
float64 step_rate
# The bytes that it has lately sent to its neighbours in a second.
float64 byte_rate
# From the latest step's opening to its result, in s. NaN before the first.
float64 latency
# Until the slowest sensor's evidence arrives, in s. NaN unless the method is gossip.
float64 lag
# How many tracks it has published in the latest step.
uint32 tracks
# One for each neighbour.
Link[] links
# One for each quantity.
Noise[] noise
# The chance that a scan detects a target in view, as given or as learnt.
float64 detection_probability
# Empty, or the least and the most range, bearing and elevation in view: six numbers, in m and rad.
float64[] field_of_view
# The sensors that have been retired.
string[] retired
# Some recent steps that are final, in rising order.
int64[] checkpoints
# A checksum of the node's tracks in each of those steps. Nodes that agree have the same.
uint32[] checksums
