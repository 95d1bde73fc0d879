# The noise of one quantity that a sensor reads. Part of Health.

# Such as "range" or "bearing".
string quantity
# The standard deviation that `noise_std` gives, in m, rad or m/s.
float64 declared
# The one that the sensor has learnt from its residuals.
float64 learnt
