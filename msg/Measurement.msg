# What one sensor detected at one instant. With no values it says that nothing was there.

# The only version so far.
uint16 VERSION=1

# stamp: when the detections were made, not when they were sent.
# frame_id: the frame of sensor_pose and sensor_velocity. Empty means the network's frame.
std_msgs/Header header

# The layout and meaning of this message. A receiver drops versions that it does not know.
uint16 version 1

# The target that the sender knows these detections to belong to, such as a tag's id, or 0 if it
# does not know. It becomes the label of that target's track. Send one message for each target.
uint32 track_id

# What each column of values is:
#   range       m
#   bearing     rad, anticlockwise from the sensor's +x
#   elevation   rad, up from the sensor's xy plane
#   range_rate  m/s, positive when receding
# or a quantity of the sensor's own measurement model.
string[] quantities

# One row per detection, row after row. NaN for what a detection lacks.
float64[] values

# Empty, or this scan's standard deviation for each quantity, NaN where unknown. It counts where it
# is above the network file's noise_std.
float64[] noise_std

# Whether the next two fields are filled in. If not, the network file gives the sensor's pose.
bool has_pose

# Where the sensor was at header.stamp. Its x is forward, y left and z up.
geometry_msgs/Pose sensor_pose

# The sensor's velocity in m/s, along the axes of header.frame_id. Only range_rate needs it.
geometry_msgs/Vector3 sensor_velocity
