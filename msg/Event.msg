# Something that happened to a track. Part of Events.

# Readings support a new track.
string CONFIRMED=confirmed
# No reading has supported it lately.
string COASTING=coasting
# Its target has probably gone, or its place is no longer known.
string LOST=lost
# It was coasting or lost, and readings support it again.
string RESUMED=resumed
# It was on the target of an older track, whose id goes on in its place.
string MERGED=merged
# It is dropped. Its id may be confirmed again after a split network has healed.
string ENDED=ended
# It has come into a zone.
string ENTERED=entered
# It is no longer in a zone.
string LEFT=left

# One of the above.
string event
# The track's id.
uint32 track_id
# For ENTERED and LEFT, the zone's name. Otherwise it is empty.
string zone
# Why it happened, in words for a person.
string cause
