# A 3D object detector on a lidar's cloud. Each box gives a place, a class, a score, a size and a
# heading.
# Driver: any detector that publishes ros-perception/vision_msgs 4.x, branch ros2.
period: 0.1
targets: many
motion: {dimensions: 3}
track: {latency: 0.1}   # the detector's delay
sensors:
  detector:
    position: [0, 0, 1.8]   # of the frame of its boxes
    noise_std: {range: 0.15, bearing: 0.01, elevation: 0.02}
    input:
      topic: /detections
      type: vision_msgs/msg/Detection3DArray
      min: {score: 0.2}   # A low limit will do, as the score counts as evidence.
