"""The particle filters that fit a Gaussian proposal to their own draws."""
