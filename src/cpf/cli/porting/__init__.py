"""The commands that take a filter to firmware or to an FPGA."""
