"""The wire layout of each type that has an adapter and that rosbags does not know.

With these, a bag that holds no definitions can be read on a computer without ROS.
"""

_HEADER = "std_msgs/Header header"

LAYOUTS = {
    "kmef_ros/msg/Measurement": (
        f"{_HEADER}; uint16 version; uint32 track_id; string[] quantities; float64[] values; "
        "float64[] noise_std; bool has_pose; geometry_msgs/Pose sensor_pose; "
        "geometry_msgs/Vector3 sensor_velocity"
    ),
    "radar_msgs/msg/RadarScan": f"{_HEADER}; RadarReturn[] returns",
    "radar_msgs/msg/RadarReturn": (
        "float32 range; float32 azimuth; float32 elevation; float32 doppler_velocity; "
        "float32 amplitude"
    ),
    "radar_msgs/msg/RadarTracks": f"{_HEADER}; RadarTrack[] tracks",
    "radar_msgs/msg/RadarTrack": (
        "unique_identifier_msgs/UUID uuid; geometry_msgs/Point position; "
        "geometry_msgs/Vector3 velocity; geometry_msgs/Vector3 acceleration; "
        "geometry_msgs/Vector3 size; uint16 classification; float32[6] position_covariance; "
        "float32[6] velocity_covariance; float32[6] acceleration_covariance; "
        "float32[6] size_covariance"
    ),
    "marine_acoustic_msgs/msg/SonarDetections": (
        f"{_HEADER}; PingInfo ping_info; DetectionFlag[] flags; float32[] two_way_travel_times; "
        "float32[] tx_delays; float32[] intensities; float32[] tx_angles; float32[] rx_angles"
    ),
    "marine_acoustic_msgs/msg/ProjectedSonarImage": (
        f"{_HEADER}; PingInfo ping_info; geometry_msgs/Vector3[] beam_directions; "
        "float32[] ranges; SonarImageData image"
    ),
    "marine_acoustic_msgs/msg/SonarImageData": (
        "bool is_bigendian; uint32 dtype; uint32 beam_count; uint8[] data"
    ),
    "marine_acoustic_msgs/msg/PingInfo": (
        "float32 frequency; float32 sound_speed; float32[] tx_beamwidths; float32[] rx_beamwidths"
    ),
    "marine_acoustic_msgs/msg/DetectionFlag": "uint8 flag",
    "vision_msgs/msg/Detection2DArray": f"{_HEADER}; Detection2D[] detections",
    "vision_msgs/msg/Detection2D": (
        f"{_HEADER}; ObjectHypothesisWithPose[] results; BoundingBox2D bbox; string id"
    ),
    "vision_msgs/msg/Detection3DArray": f"{_HEADER}; Detection3D[] detections",
    "vision_msgs/msg/Detection3D": (
        f"{_HEADER}; ObjectHypothesisWithPose[] results; BoundingBox3D bbox; string id"
    ),
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size",
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis; geometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/msg/ObjectHypothesis": "string class_id; float64 score",
    "vision_msgs/msg/BoundingBox2D": "Pose2D center; float64 size_x; float64 size_y",
    "vision_msgs/msg/Pose2D": "Point2D position; float64 theta",
    "vision_msgs/msg/Point2D": "float64 x; float64 y",
}
