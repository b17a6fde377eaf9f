"""The study of a rare event in one call."""

from typing import Any

from hdmr_plugin.methods.events.event_result import EventResult
from hdmr_plugin.methods.events.event_study import RareEvent
from hdmr_plugin.study.driver import drive


def rare_event(
    model: Any,
    inputs: Any,
    *,
    above: Any = None,
    below: Any = None,
    quantile: float | None = None,
    when: str = "any",
    tol: float = 0.1,
    max_runs: int | None = None,
    batch_size: int = 1,
    executor: Any = None,
    store: Any = None,
    on_failure: str = "raise",
    seed: int = 0,
    known_runs: Any = None,
    asynchronous: bool = False,
    retry_failed: bool = False,
) -> EventResult:
    """The probability that a model's output passes a limit, or a far quantile, from few runs.

    It is for probabilities from 0.5 down to 1e-9. The model is run far out in the inputs' tails.

    Parameters
    ----------
    model, inputs
        As for `cut_hdmr`, but without a `Seed`.
    above, below : float, array_like or dict, optional
        The event is that the output lies above one, below the other, or between the two. A limit
        itself is not included. For several outputs give one number for all, an array in the
        outputs' shape with None where there is no limit, or a dict by their names.
    quantile : float, optional
        In place of limits, for a model with one output: find the limit below which the output
        stays with this probability, such as 0.9999 or 1e-6.
    when : {"any", "all"}
        Whether the event takes one of the outputs to pass its limits, or all that have any.
    tol : float
        Bound on the relative error of the probability; for a quantile, of the probability beyond
        it. 0 spends `max_runs`.
    max_runs : int, optional
        Cap on the model's runs, by default `400 + 4 * d`.
    on_failure : {"raise", "skip"}
        Whether a run that raises or returns NaN ends the study. With "skip", a region in which
        the model fails is not counted as safe: it widens the interval.
    known_runs : tuple, result or path, optional
        As for `cut_hdmr`. Those of a sensitivity study or of another limit give a head start.
    batch_size, executor, store, seed, asynchronous, retry_failed
        As for `cut_hdmr`.

    Returns
    -------
    EventResult

    Raises
    ------
    ModelError
        If a run fails and `on_failure` is "raise". It holds the runs that finished.

    Examples
    --------
    >>> from scipy import stats
    >>> inputs = {"strength": stats.norm(10, 0.8), "load": stats.norm(5, 0.6)}
    >>> result = rare_event(lambda x: x[:, 0] - x[:, 1], inputs, below=0)
    >>> f"{result.probability:.0e}", result.design_point.round(1)
    ('3e-07', array([6.8, 6.8]))
    """
    study = RareEvent(
        inputs,
        above=above,
        below=below,
        quantile=quantile,
        when=when,
        tol=tol,
        max_runs=max_runs,
        batch_size=batch_size,
        on_failure=on_failure,
        seed=seed,
        known_runs=known_runs,
    )
    return drive(
        study,
        model,
        executor=executor,
        store=store,
        asynchronous=asynchronous,
        retry_failed=retry_failed,
    )
