# `/**` stands for any namespace, so this one file serves every robot.
/**:
  ros__parameters:
    publish_tentative: false
/**/left:
  ros__parameters:
    publish_odometry: true
    target_frame: person
