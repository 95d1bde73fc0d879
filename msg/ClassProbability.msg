# One kind of thing that a target may be. Part of TrackedObject.

# As the sensors call it, such as "person".
string name
# The probability that the target is one.
float64 probability
