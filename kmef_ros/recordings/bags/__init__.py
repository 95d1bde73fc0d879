"""Reads and writes rosbag2 files, with no ROS."""
