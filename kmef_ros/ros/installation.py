"""Whether live nodes can run here."""

from kmef_ros.errors import InputError


def missing_ros() -> str:
    """What is missing for live nodes, or an empty string."""
    try:
        import rclpy  # noqa: F401
    except ImportError as error:
        return f"ROS 2 is not available ({error})"
    try:
        import kmef_ros.msg  # noqa: F401
    except ImportError as error:
        cause = "as when pip finds no g++ or no python3-dev"
        return f"the messages of kmef_ros are not built, {cause} ({error})"
    return ""


def require_ros() -> None:
    if missing := missing_ros():
        raise InputError(
            f"{missing}; live nodes need `pip install .` on Linux x86_64, or `colcon build` in a "
            "ROS 2 workspace. `kmef track` needs neither"
        )
