"""Brute-force Sobol' indices by SALib, to compare other methods against."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs, as_inputs, default_names
from hdmr_plugin.models.errors import ModelError
from hdmr_plugin.models.kinds import Model, as_model
from hdmr_plugin.models.log import Runs
from hdmr_plugin.models.outputs import Names, Outputs, default_output_names, read_answer
from hdmr_plugin.results import Result, Uncertainty
from hdmr_plugin.results.result import user_shaped

_POINTS_PER_CALL = 2**14
_Z95 = stats.norm.ppf(0.975)
_STATISTICS = ("mean", "std", "first_order", "total")


def reference_sobol(
    model: Any, inputs: Any, *, n: int, groups: Any = None, seed: int = 0
) -> Result:
    """Estimate moments and Sobol' indices by SALib's pick-freeze sampling.

    It needs thousands of runs, so it serves to check other methods on cheap models.

    Parameters
    ----------
    model : callable
        From (n, d) to `(n, *s)`, for outputs of any shape `s`; see `cut_hdmr` for the other kinds.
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
    unit = unit.reshape(n, -1, size)
    if len(set(labels)) == 1 < size:
        # SALib samples a lone group input by input. Only the two independent samples are of use.
        unit, order = unit[:, [0, -1]], []
    else:
        order = [list(dict.fromkeys(labels)).index(str(k)) for k in range(len(inputs.groups))]
    values, own_names = _run(model, inputs, inputs.from_unit(unit.reshape(-1, size)))
    shape = values.shape[1:]
    blocks = values.reshape(n, -1, *shape)[:, [0, *(k + 1 for k in order), -1]]
    output_names = model.output_names or own_names or default_output_names(shape)
    result = from_pick_freeze(blocks, tuple(inputs.groups), output_names, seed)
    constant = " A constant output has no indices." if np.isnan(result.total).any() else ""
    return replace(
        result,
        runs=len(values),
        cost=float(len(values)),
        message=f"Pick-freeze estimate from {len(values)} runs; raise n to narrow it.{constant}",
    )


def from_pick_freeze(blocks: Array, names: Names, output_names: Names, seed: int) -> Result:
    """Statistics from the outputs at a pick-freeze design, by SALib's estimators.

    `blocks`, `(n, len(names) + 2, *s)`, has those at a sample A, then at A with each group taken
    from a sample B, and then at B. A lone group of all inputs needs only A and B.
    """
    shape, runs = blocks.shape[2:], blocks.shape[0] * blocks.shape[1]
    outputs = np.moveaxis(blocks.reshape(*blocks.shape[:2], -1), -1, 0)
    columns = [_analyse(output, len(names), seed) for output in outputs]
    found = {key: np.array([column[key] for column in columns]) for key in columns[0]}
    scales = {name: found[f"{name}_error"] for name in _STATISTICS}
    spread = np.where(found["std"] > 0, found["std"], np.nan)
    relative = [scales["mean"] / spread, scales["std"] / spread, *list(scales.values())[2:]]
    return Result(
        names=names,
        output_names=output_names,
        **{name: user_shaped(found[name], shape) for name in _STATISTICS},
        runs=runs,
        cost=float(runs),
        converged=False,
        error_estimate=_Z95 * max(float(np.nanmax(errors, initial=0)) for errors in relative),
        message=f"Pick-freeze estimate from {runs} runs.",
        _uncertainty=Uncertainty({name: user_shaped(scales[name], shape) for name in _STATISTICS}),
    )


def _run(model: Model, inputs: Inputs, points: Array) -> Outputs:
    answers: list[Outputs] = []

    def finite(values: Array) -> BoolArray:
        return np.asarray(np.isfinite(values).all(axis=tuple(range(1, values.ndim))))

    def so_far() -> Array:
        return np.concatenate([answer.values for answer in answers]) if answers else np.empty(0)

    def failure(what: str, where: Array) -> ModelError:
        good = finite(values := so_far())
        return ModelError.at(inputs, what, where, Runs(points[: len(values)][good], values[good]))

    for start in range(0, len(points), _POINTS_PER_CALL):
        chunk = points[start : start + _POINTS_PER_CALL]
        try:
            answer = model(chunk)
        except Exception as error:
            raise failure(f"raised {error!r}", chunk) from error
        try:
            outputs = read_answer(answer, len(chunk))
            first = answers[0] if answers else outputs
            answers.append(outputs.like(first.values.shape[1:], first.names))
        except ValueError as error:
            raise failure(str(error), chunk) from None
        if not (good := finite(outputs.values)).all():
            raise failure("returned NaN or infinity", chunk[~good])
    return Outputs(so_far(), answers[0].names)


def _analyse(blocks: Array, groups: int, seed: int) -> dict[str, Any]:
    """The statistics of one output, `(n, blocks)`, and their standard errors."""
    from SALib.analyze import sobol

    independent = blocks[:, [0, -1]].ravel()
    if np.ptp(independent) == 0:
        undefined = np.full(groups, np.nan)
        keys = ("first_order", "total", "first_order_error", "total_error")
        moments = {"mean": independent[0], "std": 0.0, "mean_error": 0.0, "std_error": 0.0}
        return moments | dict.fromkeys(keys, undefined)
    mean, std, draws = independent.mean(), independent.std(ddof=1), len(independent)
    if blocks.size == draws:  # One group holds every input, and so all the variance.
        indices = {
            "S1": np.ones(1),
            "ST": np.ones(1),
            "S1_conf": np.zeros(1),
            "ST_conf": np.zeros(1),
        }
    else:
        problem = {"num_vars": groups, "names": list(default_names(groups))}
        standard = (blocks.ravel() - mean) / std
        # SALib takes a seed of 0 to mean none, and then draws from NumPy's global generator.
        indices = sobol.analyze(problem, standard, calc_second_order=False, seed=seed + 1)
    return {
        "mean": mean,
        "std": std,
        "first_order": indices["S1"],
        "total": indices["ST"],
        "mean_error": std / np.sqrt(draws),
        "std_error": np.std((independent - mean) ** 2) / (2 * std * np.sqrt(draws)),
        "first_order_error": indices["S1_conf"] / _Z95,
        "total_error": indices["ST_conf"] / _Z95,
    }
