"""The tracker as one part of a robot: `ros2 launch robot.launch.py robot:=robot1`.

Run it once for each robot. Give `kmef status` and the other commands `--namespace /robot1/kmef`.
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import PushRosNamespace, SetRemap
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

HERE = Path(__file__).resolve().parent


def generate_launch_description():
    robot = LaunchConfiguration("robot")
    network = PathJoinSubstitution([FindPackageShare("kmef_ros"), "launch", "network.launch.py"])
    tracker = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(network),
        launch_arguments={
            "config": str(HERE / "network.yaml"),
            "params_file": str(HERE / "parameters.yaml"),
            "respawn": "true",
        }.items(),
    )
    # The nodes are /<robot>/kmef/left and /<robot>/kmef/right. A relative name is under
    # /<robot>/kmef, so a remapping that leaves that namespace gives a whole name. That goes for tf
    # too: remap /tf to /<robot>/tf, and not to tf.
    remappings = [
        SetRemap("left/points", ["/", robot, "/radar_left/points"]),
        SetRemap("right/points", ["/", robot, "/radar_right/points"]),
        SetRemap("left/poses", ["/", robot, "/people"]),
    ]
    group = [
        PushRosNamespace(robot),
        # Without a group of its own, what comes next would inherit its `params_file`.
        GroupAction([*remappings, tracker]),
        # Your drivers and your other nodes go here.
    ]
    return LaunchDescription(
        [DeclareLaunchArgument("robot", default_value="robot1"), GroupAction(group)]
    )
