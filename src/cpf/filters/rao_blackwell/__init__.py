"""What is Gaussian about one particle, given the rest of it, written as graphs.

The Rao-Blackwellised filter and the particle filter's proposals build their formulas from this.
"""
