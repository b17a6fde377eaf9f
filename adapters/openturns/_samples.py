"""Runs that were already made, as OpenTURNS holds them."""

from typing import Any, NamedTuple

import numpy as np
import openturns as ot
import pandas as pd

from hdmr_plugin._arrays import check_pairing, unmasked

from ._fields import flat_values


class Samples(NamedTuple):
    """An `ot.Sample` of inputs, and one of as many outputs."""

    X: Any
    Y: Any

    @classmethod
    def read(cls, X: Any, Y: Any) -> "Samples":
        """Copies. `Y` may be a `ProcessSample`, and both may be arrays or frames."""
        if isinstance(X, ot.ProcessSample):
            raise TypeError("X must be a Sample of points; only Y can be a ProcessSample")
        check_pairing(X, Y)
        samples = cls(_sample(X, "the input sample"), _sample(Y, "the output sample"))
        if len(samples.X) != len(samples.Y):
            raise ValueError(
                f"the input sample has {len(samples.X)} points, "
                f"but the output sample has {len(samples.Y)}"
            )
        return samples


def is_sample(thing: Any) -> bool:
    """Whether `thing` is a table of any kind that OpenTURNS takes for a sample."""
    return isinstance(
        thing, ot.Sample | ot.ProcessSample | np.ndarray | pd.DataFrame | list | tuple
    )


def names_of(sample: Any) -> list[str] | None:
    """A sample's description, if that tells the columns apart."""
    names = list(sample.getDescription())
    return names if all(names) and len(set(names)) == sample.getDimension() else None


def table(sample: Any) -> Any:
    """A copy of a sample for `hdmr_plugin`, under its names if it has any."""
    if isinstance(sample, ot.ProcessSample):
        return flat_values(sample)
    if not isinstance(sample, ot.Sample):
        return sample
    names, values = names_of(sample), np.array(sample)
    return pd.DataFrame(values, columns=names) if names else values


def outputs(sample: Any) -> Any:
    """As `table`, but one output is `(n,)`, as it is when a function is run."""
    values = table(sample)
    single = isinstance(sample, ot.Sample) and sample.getDimension() == 1
    return values.squeeze(axis=1) if single else values


def _sample(given: Any, what: str) -> Any:
    if not is_sample(given) and not isinstance(given, ot.Point | pd.Series):
        raise TypeError(f"{what} must be an ot.Sample or an array, got a {type(given).__name__}")
    given = table(given)
    values = np.array(unmasked(given), dtype=float, order="C")
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"{what} is empty")
    sample = ot.Sample(values.reshape(len(values), -1))
    if isinstance(given, pd.DataFrame):
        sample.setDescription(list(map(str, given.columns)))
    return sample
