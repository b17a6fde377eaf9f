"""Brute-force Sobol' indices by SALib, to compare other methods against."""

import warnings
from typing import Any

import numpy as np
from scipy import stats

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.results import Result, Uncertainty
from hdmr_plugin.results.result import user_shaped
from hdmr_plugin.runs import Model, ModelError, Runs, as_model
from hdmr_plugin.runs.log import default_output_names
from hdmr_plugin.runs.models import read_outputs

_POINTS_PER_CALL = 2**14
_Z95 = stats.norm.ppf(0.975)


def reference_sobol(
    model: Any, inputs: Any, *, n: int, groups: Any = None, seed: int = 0
) -> Result:
    """Estimate moments and Sobol' indices by SALib's pick-freeze sampling.

    It needs thousands of runs, so it serves to check other methods on cheap models.

    Parameters
    ----------
    model : callable
        From (n, d) to (n,) or (n, q); see `cut_hdmr` for the other kinds.
    inputs : distribution, SALib problem, list or dict
        Independent inputs; see `cut_hdmr`.
    n : int
        Base sample size, best a power of two. The model runs `n * (d + 2)` times.
    groups : dict or list, optional
        Inputs that share an index; see `cut_hdmr`.
    seed : int

    Returns
    -------
    Result
        Its intervals are those of random sampling, which are wide for Sobol' points. It has no
        tolerance to meet, so `converged` is False.
    """
    from SALib.sample import sobol

    inputs = as_inputs(inputs, groups)
    model = as_model(model, inputs)
    n, seed = whole_number("n", n, 2), whole_number("seed", seed, 0)

    # SALib varies one column at a time; each of its columns stands for one of our groups.
    size = len(inputs)
    labels = [f"unreported {i}" for i in range(size)]
    for k, members in enumerate(inputs.groups.values()):
        for i in members:
            labels[i] = str(k)
    problem: dict[str, Any] = {"num_vars": size, "names": labels, "bounds": [[0, 1]] * size}
    if len(set(labels)) < size:
        problem |= {"names": list(inputs.names), "groups": labels}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        unit = sobol.sample(problem, n, calc_second_order=False, seed=seed)
    if len(set(labels)) == 1 < size:
        # SALib samples a lone group input by input. Only the two independent samples are of use.
        unit = unit.reshape(n, -1, size)[:, [0, -1]].reshape(-1, size)
    values = _run(model, inputs, inputs.from_unit(unit))

    order = [list(dict.fromkeys(labels)).index(str(k)) for k in range(len(inputs.groups))]
    outputs = values.reshape(len(values), -1).T
    columns = [_analyse(problem, output, n, order, seed) for output in outputs]
    shape = values.shape[1:]
    found = {key: np.array([column[key] for column in columns]) for key in columns[0]}
    names = ("mean", "std", "first_order", "total")
    scales = {name: found[f"{name}_error"] for name in names}
    spread = np.where(found["std"] > 0, found["std"], np.nan)
    relative = [scales["mean"] / spread, scales["std"] / spread, *list(scales.values())[2:]]
    constant = " A constant output has no indices." if np.isnan(spread).any() else ""
    return Result(
        names=tuple(inputs.groups),
        output_names=model.output_names or default_output_names(shape),
        **{name: user_shaped(found[name], shape) for name in names},
        runs=len(values),
        cost=float(len(values)),
        converged=False,
        error_estimate=_Z95 * max(float(np.nanmax(errors, initial=0)) for errors in relative),
        message=f"Pick-freeze estimate from {len(values)} runs; raise n to narrow it.{constant}",
        _uncertainty=Uncertainty({name: user_shaped(scales[name], shape) for name in names}),
    )


def _run(model: Model, inputs: Inputs, points: Array) -> Array:
    answers: list[Array] = []

    def failure(what: str, where: Array) -> ModelError:
        values = np.concatenate(answers) if answers else np.empty(0)
        good = np.isfinite(values if values.ndim == 1 else values.sum(axis=1))
        runs = Runs(points[: len(values)][good], values[good])
        return ModelError.at(inputs, what, where, runs)

    for start in range(0, len(points), _POINTS_PER_CALL):
        chunk = points[start : start + _POINTS_PER_CALL]
        try:
            answer = model(chunk)
        except Exception as error:
            raise failure(f"raised {error!r}", chunk) from error
        try:
            shape = answers[0].shape[1:] if answers else None
            answers.append(read_outputs(answer, len(chunk), shape))
        except ValueError as error:
            raise failure(str(error), chunk) from None
        if not (finite := np.isfinite(answers[-1].reshape(len(chunk), -1)).all(axis=1)).all():
            raise failure("returned NaN or infinity", chunk[~finite])
    return np.concatenate(answers)


def _analyse(
    problem: dict[str, Any], values: Array, n: int, order: list[int], seed: int
) -> dict[str, Any]:
    from SALib.analyze import sobol

    independent = values.reshape(n, -1)[:, [0, -1]].ravel()
    if np.ptp(independent) == 0:
        undefined = np.full(len(order), np.nan)
        keys = ("first_order", "total", "first_order_error", "total_error")
        moments = {"mean": independent[0], "std": 0.0, "mean_error": 0.0, "std_error": 0.0}
        return moments | dict.fromkeys(keys, undefined)
    mean, std = independent.mean(), independent.std(ddof=1)
    if len(values) == len(independent):  # One group holds every input, and so all the variance.
        indices = {"S1": np.ones(1), "ST": np.ones(1)}
        indices |= {"S1_conf": np.zeros(1), "ST_conf": np.zeros(1)}
    else:
        # SALib takes a seed of 0 to mean none, and then draws from NumPy's global generator.
        standard = (values - mean) / std
        indices = sobol.analyze(problem, standard, calc_second_order=False, seed=seed + 1)
    return {
        "mean": mean,
        "std": std,
        "first_order": indices["S1"][order],
        "total": indices["ST"][order],
        "mean_error": std / np.sqrt(2 * n),
        "std_error": np.std((independent - mean) ** 2) / (2 * std * np.sqrt(2 * n)),
        "first_order_error": indices["S1_conf"][order] / _Z95,
        "total_error": indices["ST_conf"][order] / _Z95,
    }
