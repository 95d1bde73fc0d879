# One sensor's evidence in one step (the matrix Gamma and the vector xi), on samples of the followed
# track. Published on <sensor>/consensus for whoever subscribes; nodes speak on <sensor>/evidence.
# A node fills version, track_id, fused, step, sent, the lineage, sender, origins, one share, and
# the belief, which is the prediction that the share is about. The other fields are in use only in
# bags of protocol version 1. An id is what kmef_ros.digests.node_id makes of a name.

# The protocol version, now 1. A message of another version is refused.
uint16 version
# The sender still lacks something for this step. A neighbour that has it answers.
bool waiting
# average: this is the sender's last iterate of the step.
bool settled
# The track that the message is about.
uint32 track_id
# tree, when belief is the step's result: how many sensors went into it.
uint32 fused
# average: how many rounds the iterate has been through.
uint32 round
# A digest of the settings that all nodes must share. Another fingerprint is refused.
uint64 fingerprint
# Step k holds the readings stamped in ((k - 1) period, k period].
int64 step
# The sender's clock at sending, in seconds.
float64 sent

# The lineage: the name of the belief that the evidence is about. Lineages are ordered by these
# four fields in turn, and a node adopts the highest that it meets.
# The step of the latest reset, or 0.
uint64 epoch
# Contributions fused since then: one for each sensor and step with readings.
uint64 contributions
# A hash chained over the steps, and over who contributed to each.
uint64 digest
# The id of a node whose own copy of the belief is meant, or 0.
uint64 salt

# tree: the id of the sender's parent, or 0 at the root.
uint64 parent
# The name of the sending sensor.
string sender
# The ids of the neighbours that the sender has heard lately.
uint64[] heard
# For each of heard: the sender's clock at arrival less that neighbour's at sending, in seconds.
# NaN if not yet measured. The two directions together give the delay and the clock skew.
float64[] lags
# flood and average: the ids of the sensors whose evidence the sender holds.
# tree: the neighbours that it asks for an answer or, with a result, that it heard in this step.
uint64[] origins

# average: for each of origins, the weight that its evidence has in the iterate.
float64[] coefficients
# average: the iterate. First scans, hits, sensors, doubters and noise (see ConsensusShare). Then
# for each cloud of m samples its log-likelihood, xi (m) and Gamma - I (m by m). Otherwise empty.
float64[] average
# average: the sightings of all origins (see ConsensusShare).
float64[] sightings

# flood: the evidence of single sensors. tree: the sum over the sender's subtree.
ConsensusShare[] shares
# The belief that the lineage names, when a neighbour may lack it. If its step is this message's,
# it is the result that the root of a tree sends down.
ConsensusBelief[<=1] belief
