"""The step from a sensor's returns to detections, for topics, bags and tables alike."""
