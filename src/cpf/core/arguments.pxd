from cpf.core.kernels cimport Kernels


# Reads `size` numbers into `out`, allocating nothing for plain arrays, floats, lists and tuples.
# Returns how many are NaN, which is an error unless `may_be_missing`. `out` is scratch on failure.
cdef int read_vector(
    const Kernels* kernels, value, str name, int size, bint may_be_missing, void* out
) except -1

# The same for a row for each detection, as `ScanLayout.pack` lays them out.
cdef int read_scan(const Kernels* kernels, value, layout, int most, int width, void* out) except -1
