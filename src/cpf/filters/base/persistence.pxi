"""Replacing a filter's whole state: resetting, saving, loading and copying."""

from cpf.filters.base import persistence
from cpf.filters.base.reruns import Rerun


cdef class Persistent(Viewable):
    def _state(self):
        """Copies of all that a resumed run needs."""
        return {name: buffer.array.copy() for name, buffer in self.saved.items()}

    def _restore(self, state):
        """Takes arrays shaped like those of `_state`. It may raise at any point."""
        for name, buffer in self.saved.items():
            buffer.array[...] = state[name]

    def _start_from(self, particles, weights):
        raise TypeError(f"a {type(self).__name__} has no particles to set")

    def _identity(self):
        """What a checkpoint must agree with, as JSON values."""
        return persistence.identity(self)

    def _rerun(self):
        """The `Rerun` of the filter whose predictions this one's are, from where it stands."""
        state = None if self.is_fresh else self._state()
        return Rerun(self, self.streams.seed, self.parameters.array, state)

    cdef int replace_state(self, change) except -1:
        self.enter()
        try:
            before = self._state()
            try:
                change(before)
            except BaseException:
                self._restore(before)
                raise
            self.publish()
        finally:
            self.leave()
        return 0

    def reset(self, seed=None, *, particles=None, weights=None):
        """Go back to step 0, with the same seed unless one is given. Parameters stay as set.

        `particles`, shape (N, n), with optional `weights`, replace the draw from ``initial``.
        """
        if particles is None and weights is not None:
            raise ValueError("weights need particles to go with them")

        def change(_before):
            self._restart(seed)
            if particles is not None:
                self._start_from(particles, weights)

        self.replace_state(change)
        self.is_fresh = particles is None

    def save(self, path):
        """Write a checkpoint (``.npz``) atomically, from which `load` resumes bit for bit."""
        persistence.save(self, self.__getstate__(), path)

    def load(self, path):
        """Resume from a checkpoint of a filter built the same way, seed and threads aside."""
        self.replace_state(lambda before: persistence.load(self, before, path))

    def __getstate__(self):
        self.enter()
        try:
            return self._state()
        finally:
            self.leave()

    def __setstate__(self, state):
        self.replace_state(lambda before: self._restore(persistence.check_shapes(state, before)))

    def __reduce__(self):
        state = self.__getstate__()
        return persistence.rebuild, (type(self), self.model, self._options), state
