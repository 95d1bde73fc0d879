"""Other filters to measure this one against. They share its models, and nothing else."""
