"""What all filters share."""
