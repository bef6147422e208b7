from cpf.core.series import Series
from cpf.filters.base import Filter
from cpf.filters.results import RunResult

def run_series(owner: Filter, series: Series) -> RunResult: ...
