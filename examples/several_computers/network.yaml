# Three sensors, each on a computer of its own. Every computer has this same file.
period: 0.1
targets: many
motion: {model: constant_velocity, noise_density: 0.5}
defaults:
  noise_std: {range: 0.2, bearing: 1 deg}
sensors:
  gate:
    position: [0, 0]
    input: {topic: /gate/detections, type: geometry_msgs/msg/PoseArray}
  yard:
    position: [30, 0]
    input: {topic: /yard/detections, type: geometry_msgs/msg/PoseArray}
  dock:
    position: [30, 25]
    input: {topic: /dock/detections, type: geometry_msgs/msg/PoseArray}
links: ring
