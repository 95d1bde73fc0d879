"""Checks what a message says of its detections besides where they are."""

import numpy as np

from kmef_ros.drivers.detections import CLASS, Detections
from kmef_ros.drivers.settings import DESCRIBING
from kmef_ros.io.names import quoted
from kmef_ros.limits import MAX_LABEL, MAX_MAGNITUDE

SIZES = ("target_length", "target_width")  # Detectors write 0 or -1 for one that they do not know.


def class_problem(name: str) -> str:
    if len(name) <= MAX_LABEL and name.isprintable():
        return ""
    return f"the class {quoted(name)} is not printable text of at most {MAX_LABEL} characters"


def checked(found: Detections, quantities: tuple[str, ...]) -> tuple[Detections, str]:
    """With a bad class, score or size as unknown, and a line that names it. The detection is
    still of use. `quantities` are the sensor's, which may have such a name too."""
    mended, problem = {}, ""
    for name in DESCRIBING:
        if name in found.columns and name not in quantities:
            values = found.columns[name]
            is_bad = np.abs(values) >= MAX_MAGNITUDE
            if is_bad.any():
                problem = f"the {name} {values[is_bad][0]:g} is not a usable number"
            mended[name] = np.where(is_bad | (name in SIZES) & (values <= 0), np.nan, values)
    if bad := [name for name in dict.fromkeys(found.columns.get(CLASS, ())) if class_problem(name)]:
        classes, unusable = found.columns[CLASS], set(bad)
        mended[CLASS] = np.array([name * (name not in unusable) for name in classes], object)
        problem = class_problem(bad[0])
    cure = ", so it is taken as unknown; mend the driver, or its path under `fields`"
    return found.with_columns(**mended) if mended else found, problem and problem + cure
