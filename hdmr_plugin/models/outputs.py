"""What a model returns, in any of the forms that people use, as one array and its names."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._arrays import shuffled, unmasked
from hdmr_plugin._types import Array
from hdmr_plugin.inputs.libraries import comes_from

Names = tuple[str, ...]

_NAMES_SHOWN = 4
_ONE_GRID = (
    "If its length changes from run to run, as with adaptive time steps, put it on one grid: with "
    "numpy.interp, or for a program with outputs = { y = { times = [...] } }"
)


class Outputs(NamedTuple):
    """A model's answer.

    Attributes
    ----------
    values : ndarray, shape (n, *s)
        The entries of a dict lie side by side, so its `s` is `(q,)`.
    names : tuple of str or None
        One for each of the `q` numbers of a run, in C order, if the answer names them.
    """

    values: Array
    names: Names | None = None

    def like(self, shape: tuple[int, ...] | None, names: Names | None) -> "Outputs":
        """Checked against earlier runs' shape and names, where known, and in their order.

        The ValueError completes a sentence that starts with "the model".
        """
        count, own = len(self.values), self.names
        if own and names and set(own) != set(names):
            raise ValueError(f"returned {_difference(own, names)}")
        if shape is not None and self.values.shape[1:] != shape:
            raise ValueError(
                f"returned shape {self.values.shape}, where its earlier runs imply "
                f"{(count, *shape)}. {_ONE_GRID}"
            )
        if not own or not names or own == names:
            return self
        position = {name: k for k, name in enumerate(own)}
        ordered = self.values.reshape(count, -1)[:, [position[name] for name in names]]
        return Outputs(ordered.reshape(self.values.shape), names)


class TimedRuns(list[Any]):
    """An answer for each point, from a model that knows how long it worked, without any waiting."""

    seconds = 0.0


def read_answer(answer: Any, count: int) -> Outputs:
    """The answer for `count` points: an array, a dict, a pandas object, or a list of runs.

    The ValueError completes a sentence that starts with "the model".
    """
    if isinstance(answer, list | tuple) and len(answer) == count > 0:
        kinds = {type(run): run for run in answer}.values()
        if not any(isinstance(run, Mapping) or comes_from("pandas", run) for run in kinds):
            with suppress(ValueError):  # Far quicker, if the runs are alike.
                return Outputs(_rows(answer, count))
        return _stacked([_one_run(run) for run in answer])
    if shuffled(answer, range(count)):
        raise ValueError(
            "returned pandas rows whose labels are out of order. Rows belong to the points by "
            "position: use sort_index(), or to_numpy() if they do belong as they stand"
        )
    if isinstance(answer, Mapping):
        return _side_by_side({key: _rows(value, count, key) for key, value in answer.items()})
    values = _rows(answer, count)
    if not comes_from("pandas", answer):
        return Outputs(values)
    name = getattr(answer, "name", None) if values.ndim == 1 else None
    labels = [name] if isinstance(name, str) else getattr(answer, "columns", ())
    return Outputs(values, _names(labels))


def default_output_names(shape: tuple[int, ...]) -> Names:
    """`y`, or `y1, y2, ...`, or `y[0,0], y[0,1], ...`."""
    return tuple(f"y{k + 1}" for k in range(shape[0])) if len(shape) == 1 else _indexed("y", shape)


def _one_run(run: Any) -> Outputs:
    if isinstance(run, Mapping):
        return _side_by_side({key: _reals(value, key)[None] for key, value in run.items()})
    values = _rows(_reals(run)[None], 1)
    if not comes_from("pandas", run):
        return Outputs(values)
    if values.ndim == 2:
        return Outputs(values, _names(getattr(run, "index", ())))
    columns = _names(run.columns) or ()
    return Outputs(values, tuple(f"{c}[{k}]" for k in range(len(run)) for c in columns) or None)


def _stacked(runs: Sequence[Outputs]) -> Outputs:
    """A run that is one NaN has failed, whatever the others' shape."""
    good = [run for run in runs if not _failed(run.values)] or runs
    shape, names = good[0].values.shape[1:], good[0].names
    failed = np.full((1, *shape), np.nan)
    rows = [failed if _failed(run.values) else run.like(shape, names).values for run in runs]
    return Outputs(np.concatenate(rows), names)


def _failed(values: Array) -> bool:
    """Whether a run's answer is a single NaN."""
    return values.size == 1 and bool(np.isnan(values).all())


def _side_by_side(entries: Mapping[Any, Array]) -> Outputs:
    names = tuple(n for key, part in entries.items() for n in _indexed(str(key), part.shape[1:]))
    if not names or len(set(names)) < len(names):
        raise ValueError(f"returned a dict with no outputs or with repeated keys: {list(entries)}")
    return Outputs(np.hstack([part.reshape(len(part), -1) for part in entries.values()]), names)


def _rows(answer: Any, count: int, key: Any = None) -> Array:
    values = _reals(answer, key)
    if values.shape[:1] != (count,) or values.size == 0:
        raise ValueError(
            f"returned shape {values.shape}{_under(key)} for {count} point(s), where ({count},) or "
            f"({count}, ...) is needed (wrap a function of one point in hp.pointwise)"
        )
    return values


def _reals(answer: Any, key: Any = None) -> Array:
    try:
        values = np.asarray(unmasked(answer))
        if answer is None or values.dtype.kind in "cUSMm":
            raise TypeError
        return values.astype(float)
    except (TypeError, ValueError):
        what = f"{answer!r:.200}{_under(key)}"
        raise ValueError(f"returned {what}, which is not an array of reals") from None


def _under(key: Any) -> str:
    return "" if key is None else f" under the key {key!r}"


def _indexed(name: str, shape: tuple[int, ...]) -> Names:
    return tuple(f"{name}[{','.join(map(str, at))}]" if at else name for at in np.ndindex(shape))


def _names(labels: Any) -> Names | None:
    """The labels of a pandas axis, unless they repeat or are only its positions."""
    names = tuple(map(str, labels))
    plain = names == tuple(map(str, range(len(names)))) or len(set(names)) < len(names)
    return None if plain else names


def _difference(names: Names, earlier: Names) -> str:
    def beyond(some: Names, others: Names) -> str:
        known = set(others)
        extra = [repr(name) for name in some if name not in known]
        return ", ".join(extra[:_NAMES_SHOWN]) + ", ..." * (len(extra) > _NAMES_SHOWN)

    new, lost = beyond(names, earlier), beyond(earlier, names)
    changes = [f"with {new}"] * bool(new) + [f"without {lost}"] * bool(lost)
    return f"other keys or shapes than in its earlier runs: outputs {' and '.join(changes)}"
