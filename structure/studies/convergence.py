"""`converge`: the one entry to the studies."""

import inspect
from collections.abc import Callable
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from structure.studies.domain import domain_study
from structure.studies.iteration import iteration_study
from structure.studies.levels import levels_study
from structure.studies.mesh import mesh_study
from structure.studies.study import Study
from structure.studies.work import work_study

STUDIES: dict[str, Callable[..., Study]] = {
    "mesh": mesh_study,
    "domain": domain_study,
    "iteration": iteration_study,
    "levels": levels_study,
    "work": work_study,
}


def converge(model: Model, study: str = "mesh", **options: Any) -> Study:
    """Measure how the solver's error falls.

    Errors are taken against the analytic optimum if the report covers the model, and else against
    the finest extrapolation. The result's ``reference`` says which.

    Parameters
    ----------
    study
        ``"mesh"``: the cost and each threshold as the cells halve, raw and extrapolated.
        ``"domain"``: the cost as the lower end of the domain moves out.
        ``"iteration"``: the span against sweeps and time, for both methods.
        ``"levels"``: the cost as a table of more and more levels stands in for a continuous law.
        ``"work"``: the error against the work and the time spent.
    **options
        ``count`` (the number of grids, cuts, tables or runs), ``tol``, ``grid`` (mesh, iteration),
        ``max_seconds`` (iteration, work), ``levels`` and ``include_demand`` (levels), and
        ``progress`` as in `hjbsolve.solve`. The function of each study gives its defaults.

    Raises
    ------
    InputError
        If the study makes no sense for the model, or does not take one of the options.

    Examples
    --------
    >>> import hjbsolve
    >>> study = converge(hjbsolve.load("example3"))
    >>> [round(study.fits[name].value, 1) for name in ("cost_order", "extrapolated_order")]
    [1.0, 2.0]
    """
    if not isinstance(model, Model):
        raise InputError("converge needs a Model: make one with hjbsolve.load or hjbsolve.Model.")
    if not isinstance(study, str) or study not in STUDIES:
        raise InputError(f"There is no study {study!r}. {checks.suggestion(study, STUDIES)}")
    if study != "mesh":
        model.refuse_age(f"The {study} study")
    known = list(inspect.signature(STUDIES[study]).parameters)[1:]
    for option in options:
        if option not in known:
            settings = ", ".join(name for name in known if name != "progress")
            raise InputError(f"The {study} study takes no {option}, only {settings}.")
    return STUDIES[study](model, **options)
