# What one node tells its neighbours: records of Gamma and xi, and what it still lacks.
# Published on <sensor>/evidence. It is meant for other nodes only.

# The protocol version, now 3. A message of another version is refused.
uint16 version
# The packed content, which kmef_ros.network.codec describes.
uint8[] payload
