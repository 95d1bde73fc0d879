# What happened to the tracks in one step, as one node saw it. It is sent only if anything did.

# The only version so far.
uint16 VERSION=1

# stamp: the end of the step.
# frame_id: the network's frame.
std_msgs/Header header
# The layout and meaning of this message.
uint16 version 1
# The sensor whose node sent this, as the network file names it.
string node
# In the order in which they happened.
Event[] events
