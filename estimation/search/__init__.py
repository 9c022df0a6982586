"""The search for the estimate, from a first guess to the simulated objective's minimum."""
