"""The filters, one algorithm a file."""
