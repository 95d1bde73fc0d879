# Two radars on one robot. Their topics are relative, and robot.launch.py remaps them.
frame_id: base_link
period: 0.2
targets: many
motion: {noise_density: 0.5}
track: {speed_std: 1}
defaults:
  noise_std: {range: 0.15, bearing: 2 deg}
  input: {type: sensor_msgs/msg/PointCloud2}
sensors:
  left:
    position: [0.4, 0.3]
    input: {topic: left/points}
  right:
    position: [0.4, -0.3]
    input: {topic: right/points}
