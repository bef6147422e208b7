"""The exceptions that cpf raises beyond ``ValueError`` and ``TypeError``."""


class ModelError(ValueError):
    """A model cannot be traced, gave an invalid value, or does not suit the chosen filter."""


class DegenerateWeightsError(ArithmeticError):
    """No particle can explain the measurement. The filter is as it was before the call."""


class FileFormatError(ValueError):
    """A file cannot be read. The message names the file, the place and the cause."""


class CompilerError(RuntimeError):
    """``compiled=True`` found no C compiler that works."""


class SaturationWarning(RuntimeWarning):
    """A value of a fixed-point filter left its range, so the estimates may be wrong."""


class EstimationWarning(RuntimeWarning):
    """A result of `fit` or `sample_posterior` should not be trusted as it stands."""


def name_row(error: BaseException, row: int) -> None:
    """Has one of these errors tell where in a series it arose."""
    if type(error).__module__ == __name__:
        error.args = (f"at ys[{row}]: {error}",)
