# One track. Part of Tracks.

# The track has just started and could be wrong. Its id may still change.
uint8 TENTATIVE=0
# Readings support the track.
uint8 CONFIRMED=1
# No reading has supported it lately, so the estimate is a prediction.
uint8 COASTING=2
# The target has probably gone, or its place is no longer known. It may be found again.
uint8 LOST=3

# The same on every node. It is 0 for a followed track that still waits for its id. Ids count from 1
# again once all nodes have restarted.
uint32 track_id
# What the sensors call the target, such as a tag's id. Empty if they do not know.
string label
# TENTATIVE, CONFIRMED, COASTING or LOST.
uint8 status
# The probability that the target exists.
float64 existence
# The mean position in m. In 2D, z is the network's height.
geometry_msgs/Point position
# The mean velocity in m/s. In 2D, z is 0.
geometry_msgs/Vector3 velocity
# Over x, y, z, vx, vy, vz, row after row. In 2D the rows of z and vz are 0: not estimated.
float64[36] covariance
# Empty, or the several places where the target may be, likeliest first. The means above then lie
# between them, and the covariance covers them all.
Hypothesis[] hypotheses
