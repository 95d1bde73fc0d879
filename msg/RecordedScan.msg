# One scan, with all that the tracker took from it. Part of NodeInput.

# Its stamp, in s.
float64 t
# The node's time when it came, in s.
float64 arrival
# The latest step that the node had opened by then.
int64 step
# What each column of `values` is.
string[] quantities
# One row for each detection, row after row.
float64[] values
# Empty, or the sensor's x, y and z.
float64[] position
# Empty, or its rotation matrix, row after row.
float64[] rotation
# Empty, or its velocity.
float64[] velocity
# Empty, or the covariance of its x, y and yaw, row after row.
float64[] pose_covariance
# Empty, or the driver's own figure for each quantity.
float64[] noise_std
# Empty, or one for each detection.
string[] labels
# The same.
string[] classes
# The sensor that a range difference is taken against. It may be empty.
string reference
# What each row of `features` is.
string[] feature_names
# One row for each name, with one number for each detection.
float64[] features
# The range rate at which Doppler wraps, or NaN.
float64 max_doppler
