"""From a float filter and its data to a `Design`."""
