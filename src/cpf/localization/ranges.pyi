# Only Cython can call into this module.
