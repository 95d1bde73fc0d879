# What one node has been given since its last such message. A recording holds these.

# The only version so far.
uint16 VERSION=1

# The layout and meaning of this message.
uint16 version 1
# The sensor whose node sent this, as the network file names it.
string node
# Differs each time that the node is started.
uint64 started
# Counts these messages from 0, so that a gap shows.
uint64 sequence
# In the order of their arrival.
RecordedScan[] scans
# The same.
RecordedOperation[] operations
