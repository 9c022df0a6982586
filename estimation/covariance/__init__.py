"""The covariance of the estimate: the sandwich, simulation error and unidentified directions."""
