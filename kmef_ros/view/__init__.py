"""The page that `kmef view` serves, and what it is told. It knows no ROS."""
