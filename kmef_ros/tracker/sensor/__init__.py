"""One sensor's side of a step: from its scans to its share of Γ and ξ."""
