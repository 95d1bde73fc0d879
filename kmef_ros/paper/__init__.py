"""The paper's filter on samples: weights, kernel densities, the MMD programme, the posterior."""
