# A node's link to one neighbour. Part of Health.

# The neighbour's sensor.
string neighbour
# "up", "one way" if the neighbour does not hear this node, "down" or "retired".
string state
# How long a message takes, in s. NaN until it is measured.
float64 delay
# How far the neighbour's clock is ahead of this node's, in s. NaN until it is measured.
float64 skew
