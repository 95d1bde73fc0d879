"""`kmef benchmark live`, which measures real nodes."""
