"""The measurements behind `kmef benchmark`. Each has `run(options) -> list[Table]`."""
