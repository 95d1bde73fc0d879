# What is in one zone, and whether anything looks at it. Part of Zones.

# As in the network file.
string name
# Its corners in order, in m. Their z is the network's height.
geometry_msgs/Point[] corners
# No track starts here, so the zone never counts as watched.
bool ignore
# The confirmed and coasting tracks that have entered it and not left, by rising id.
uint32[] track_ids
# The same tracks by class, most first.
ClassCount[] counts
# The probability that at least one tracked target is inside. It is 0 in a zone that no sensor can
# see, so read it together with `watched` and `coverage`.
float64 occupancy
# Whether a live sensor has any part of it in view.
bool watched
# The share of its area, from 0 to 1, in which live sensors can fix a position.
float64 coverage
# The live sensors that have any part of it in view.
string[] sensors
