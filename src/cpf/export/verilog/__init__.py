"""A fixed-point filter as Verilog that takes a particle a clock."""
