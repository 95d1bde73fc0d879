# How many tracks are of one class. Part of ZoneState.

# The class. It is empty for tracks that have none.
string name
# The tracks whose likeliest class this is.
uint32 count
