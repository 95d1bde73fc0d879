# A Blueprint Oculus imaging sonar on a quay, that tracks divers or large fish.
# A pose here is of the sonar's body, x along the middle beam.
# Driver: AAU-Underwater-Robot-Lab/oculus_sonar_driver, branch ros2. Set its parameter `range`:
#   ros2 run oculus_sonar_driver oculus_driver_node
# Check one known reflector: if the picture is mirrored, add `roll: 3.14159` to the sensor.
period: 0.1
targets: many
motion: {noise_density: 0.1}
track: {speed_std: 0.7, target_size: 1}
sensors:
  oculus:
    position: [0, 0]
    noise_std: {range: 0.1, bearing: 0.02}
    field_of_view: {range: 10, bearing: [-65 deg, 65 deg]}
    input:
      topic: /sonar_image
      type: marine_acoustic_msgs/msg/ProjectedSonarImage
      background: learn   # piles, rocks and the quay
      # The threshold comes from each image's own noise. `amplitude` under `min` would fix it.
      min: {range: 0.5, points: 4}
