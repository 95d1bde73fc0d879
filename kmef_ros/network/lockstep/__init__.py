"""`flood`, `tree` and `average`: each step's whole exchange ends within that step."""
