"""`gossip`: each node keeps a log of records, and folds it again when one comes late."""
