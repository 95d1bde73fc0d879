# One track, with what is known of its class and its size. Part of TrackedObjects.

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
# Each class that a sensor has given it, likeliest first. What they leave of 1 is the probability
# of any other class.
ClassProbability[] classes
# Its size in m along its heading. NaN until a sensor has measured it.
float64 length
# The same across its heading.
float64 width
# Where it points, in rad anticlockwise from +x. NaN until it has moved or a sensor has given one.
float64 heading
# Its centre, turned to its heading or else along its velocity. In 2D, z is the network's height.
# The yaw's variance is that of the direction of travel, and at rest that of a uniform angle.
# Rows of zeros in this covariance and the next mean: not estimated.
geometry_msgs/PoseWithCovariance pose
# Its velocity, along the axes of the header's frame and not its own. The angular part is 0.
geometry_msgs/TwistWithCovariance twist
# The covariance of x, y, z (the rows) with vx, vy, vz (the columns), row after row.
float64[9] cross_covariance
# Empty, or the several places where the target may be, likeliest first. The means above then lie
# between them, and the covariances cover them all.
Hypothesis[] hypotheses
# The sensors that have detected it in the second up to its latest detection, by name. The
# sums of `tree` and `average` do not say that, so with those methods it may be empty.
string[] sensors
