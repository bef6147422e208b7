"""One particle's Gaussian, with dense matrices and slopes from differences.

Which states are linear is read from the model's graph by the same code as in the compiled filters.
All numbers come from calling the model's functions.
"""
