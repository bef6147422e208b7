"""The filters that carry a mean and a covariance."""
