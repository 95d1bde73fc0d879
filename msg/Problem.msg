# One thing that is wrong. Part of Health.

# The node works, but less well than it could.
uint8 WARN=1
# The node does not do its job.
uint8 ERROR=2

# WARN or ERROR.
uint8 level
# What it concerns: "track", "input" or "links".
string part
# What is wrong and how to cure it, in words for a person.
string text
