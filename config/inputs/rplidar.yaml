# A Slamtec RPLIDAR, fixed at about the height of a hip, that tracks the people in a room.
# Any other 2D lidar that publishes a LaserScan differs only in its topic and its range.
# Driver: Slamtec/sllidar_ros2, branch main. Each model has a launch file of its own:
#   ros2 launch sllidar_ros2 sllidar_a1_launch.py
period: 0.1
targets: many
motion: {noise_density: 0.5}
track: {speed_std: 1, target_size: 0.5}
sensors:
  lidar:
    position: [0, 0]
    noise_std: {range: 0.1, bearing: 0.03}   # of a person's centre, and not of one beam
    field_of_view: {range: 12}
    input:
      topic: /scan
      type: sensor_msgs/msg/LaserScan
      background: learn   # or the YAML file of a Nav2 map
      min: {points: 3}
