# A Velodyne VLP-16 on a post, that tracks people and vehicles. Any other 3D lidar is set up alike.
# Driver: ros-drivers/velodyne, branch ros2:
#   ros2 launch velodyne velodyne-all-nodes-VLP16-launch.py
period: 0.1
targets: many
motion: {noise_density: 0.5, height: 1}
track: {speed_std: 1.5, target_size: 0.5, latency: 0.1}
sensors:
  lidar:
    position: [0, 0, 1.2]   # The floor is at z = 0.
    noise_std: {range: 0.1, bearing: 0.02}
    field_of_view: {range: 20}
    input:
      topic: /velodyne_points
      type: sensor_msgs/msg/PointCloud2
      stamp_offset: -0.05   # stamped at its last packet; this is half a turn at 10 Hz
      background: learn
      min: {height: 0.2, points: 5}   # height is z in the world, so this leaves out the floor
      max: {height: 2.5, range: 20}
      cluster: 0.7   # Its rings are 2° apart, which is 0.7 m at 20 m.
