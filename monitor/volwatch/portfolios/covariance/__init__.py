"""The covariance of the next returns of several assets."""
