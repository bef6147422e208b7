"""The approximate grid filter (Arulampalam et al., equations 38 and 39)."""

from cpf.core._core cimport status_for

from cpf.errors import ModelError
from cpf.filters.finite.masses import check_plain_model, grid_log_masses
from cpf.filters.finite.state_sets import Grid

cdef int OFF_THE_GRID = status_for(
    ModelError,
    "the state's density is zero at the centre of every cell: widen bounds, or add cells",
)


cdef class GridFilter(FiniteFilter):
    """The filter that holds a probability for each cell of a regular grid.

    Densities are taken at the cells' centres, which are its `particles`. The moves from each cell
    are scaled to sum to 1, so the state stays within the bounds; `leakage` shows how much that
    mattered. A step costs the square of the number of cells.

    Parameters
    ----------
    model : cpf.Model
        Its transition must have a density.
    bounds : sequence of (low, high)
        The outer edges of the cells, a pair for each state.
    cells : int or sequence of int
        How many along every axis, or along each. At most 65,536 in all.
    dtype : {"float64", "float32"}
    compiled : bool
        As for `ParticleFilter`.
    """

    cdef object space

    def __init__(self, model, bounds, cells=50, *, dtype="float64", compiled=False):
        """See the class."""
        options = dict(bounds=None, cells=None, dtype=dtype, compiled=compiled)
        self.setup(check_plain_model(model), dtype, 0, options)
        self.space = Grid(model, bounds, cells, self.dtype)
        options.update(bounds=self.space.bounds.tolist(), cells=list(self.space.shape))
        self.build(self.space.points, grid_log_masses(model, self.space.widths))
        self.start()

    cdef int judge(self, double leakage, bint is_empty) noexcept nogil:
        return OFF_THE_GRID if is_empty else 0

    @property
    def centers(self):
        """The centres of the cells along each axis, as a tuple of vectors."""
        self.check()
        return tuple([axis.astype(self.dtype) for axis in self.space.axes])

    @property
    def density(self):
        """The posterior density in each cell, with an axis for each state."""
        return self.weights.reshape(self.space.shape) / self.space.volume

    @property
    def leakage(self):
        """The probability that the last prediction lost or gained before it was rescaled.

        Near 0 if the grid suits the model. Otherwise the state is at the bounds, or the process
        noise is narrower than a cell. At step 0 it describes ``initial``.
        """
        self.check()
        return self.last_leakage[0]

    def _locate(self, rows):
        return self.space.locate(rows)
