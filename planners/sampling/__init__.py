"""Model-predictive control by sampling plans. CEM and MPPI are built on it."""
