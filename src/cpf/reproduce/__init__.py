"""The experiments of the source papers, behind ``cpf reproduce``. None of it is public.

Each is a module with a `TITLE`, ``trials(seed)`` and ``figures(seed)``.
"""

from cpf.reproduce import growth, mixed, pendulum, resampling, switching, walk

EXPERIMENTS = {
    "growth": growth,
    "mixed": mixed,
    "resampling": resampling,
    "walk": walk,
    "pendulum": pendulum,
    "switching": switching,
}
