# Every track of the network at the end of one step, as one node holds them. It has all that Tracks
# has, and each track's class, size and heading.

# The only version so far.
uint16 VERSION=1

# stamp: the time that the estimates are for, a whole number of periods.
# frame_id: the network's frame, in which all positions and velocities are.
std_msgs/Header header
# The layout and meaning of this message.
uint16 version 1
# The sensor whose node sent this, as the network file names it.
string node
# How many sensors' readings went into this step.
uint32 sensors_fused
# The id of the track that <sensor>/pose and <sensor>/track follow, or 0 if there is none.
uint32 followed
# The tracks, by rising id. It is empty while there are none.
TrackedObject[] objects
# The sensor biases that the network estimates.
Bias[] biases
