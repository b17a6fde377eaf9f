"""A `ProblemSpec` with our methods beside SALib's own."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import SALib

import hdmr_plugin as hp
from hdmr_plugin._checks import probability
from hdmr_plugin._types import Array
from hdmr_plugin.models.outputs import default_output_names

from .._common import warn
from . import cut_hdmr, isk
from ._arguments import HDMR_KEYWORDS, WORDING, in_processes, read_seed
from ._fixed import fit_runs
from ._misuse import check_analyzer
from ._results import to_salib

# Keywords of `sobol.sample`, `sobol.analyze` and `hdmr.analyze`.
_WITHOUT_EFFECT = HDMR_KEYWORDS.union(
    {"scramble", "skip_values", "num_resamples", "parallel", "n_processors", "keep_resamples"}
)


class ProblemSpec(SALib.ProblemSpec):
    """`SALib.ProblemSpec`, with more methods. Each returns the spec, so that calls chain."""

    _chosen: Array | None = None
    """The points of the latest adaptive method."""

    def sample_cut_hdmr(self, N: int, *args: Any, **options: Any) -> Self:
        """Draw the fixed design of `cut_hdmr.sample`."""
        return self.sample(cut_hdmr.sample, N, *args, **options)

    def analyze_cut_hdmr(self, *, aggregate: bool = False, **options: Any) -> Self:
        """Analyze each output with `cut_hdmr.analyze`.

        With `aggregate`, the outputs are fitted together as one series, which `tol` then bounds.
        """
        if not aggregate or self.results is None:
            return self.analyze(cut_hdmr.analyze, **options)
        options.pop("nprocs", None)
        return self._report(fit_runs, self, self.samples, self.results, aggregate=True, **options)

    def analyze_isk(self, **options: Any) -> Self:
        """Analyze each output with `isk.analyze`, whichever way the samples were drawn."""
        if self.samples is None:
            raise RuntimeError("this method needs the samples: call a sampler or set_samples")
        return self.analyze(isk.analyze, **options)

    def run_cut_hdmr(self, func: Any, **options: Any) -> Self:
        """Sample, evaluate and analyze in one step, by adaptive cut-HDMR.

        Parameters
        ----------
        func : callable
            From (n, d) to (n,) or (n, q), as for `evaluate`; or any model of `hdmr_plugin`.
        **options
            `calc_second_order`, `conf_level`, `print_to_console`, `nprocs` and `seed` as in SALib,
            and those of `hdmr_plugin.cut_hdmr`: `tol`, `max_runs`, `store` and so on. The other
            keywords of `sobol.sample` and `sobol.analyze` have no effect.

        Returns
        -------
        ProblemSpec
            With its `analysis` set, and the runs as its `samples` and `results`.

        Warns
        -----
        RuntimeWarning
            If the method did not converge.
        """
        return self._report(self._run, hp.cut_hdmr, func, **options)

    def run_compressed_hdmr(self, func: Any, **options: Any) -> Self:
        """As `run_cut_hdmr`, by `hdmr_plugin.compressed_hdmr`."""
        return self._report(self._run, hp.compressed_hdmr, func, **options)

    def analyze(self, func: Any, *args: Any, **kwargs: Any) -> Self:
        """As in SALib, but its analyzers are refused for samples that they would misread."""
        if "nprocs" not in kwargs:  # With that, SALib goes on to `analyze_parallel`.
            check_analyzer(func, self, self.samples, self._chosen)
        return super().analyze(func, *args, **kwargs)

    def analyze_parallel(self, func: Any, *args: Any, **kwargs: Any) -> Self:
        """As in SALib, with the same refusals as `analyze`."""
        check_analyzer(func, self, self.samples, self._chosen)
        return super().analyze_parallel(func, *args, **kwargs)

    def _run(
        self,
        method: Callable[..., hp.SurrogateResult],
        func: Any,
        *,
        seed: Any = None,
        nprocs: int | None = None,
        **options: Any,
    ) -> hp.SurrogateResult:
        with in_processes(nprocs, options) as options:
            result = method(func, self, seed=read_seed(seed), **options)
        values = np.array(result.values)
        self._samples, self._chosen = np.array(result.points), result.points
        self._results = values.reshape(len(values), -1) if values.ndim > 2 else values
        WORDING.warn_unless_converged(result)
        return result

    def _report(
        self,
        find: Callable[..., hp.SurrogateResult],
        *args: Any,
        calc_second_order: bool = True,
        conf_level: float = 0.95,
        print_to_console: bool = False,
        **options: Any,
    ) -> Self:
        """Set the analysis of every output, from the one result that `find` gives."""
        probability("conf_level", conf_level)
        if "groups" in options:
            raise TypeError("give the groups in the problem, where SALib's plots look for them")
        result = find(*args, **{k: v for k, v in options.items() if k not in _WITHOUT_EFFECT})
        outputs = self._name_outputs(list(result.output_names))
        analyses = to_salib(
            result,
            self,
            calc_second_order=calc_second_order,
            conf_level=conf_level,
            print_to_console=print_to_console,
        )
        named = _Analyses(zip(outputs, analyses, strict=True))
        named.aliases = dict(zip(result.output_names, outputs, strict=True))
        self._analysis = named if len(outputs) > 1 else analyses[0]
        return self

    def _name_outputs(self, own: list[str]) -> list[str]:
        """The problem's names if it has them, else those that SALib gives."""
        given, count = self.get("outputs"), len(own)
        if given is None or len(given) != count:
            self["outputs"] = ["Y"] if count == 1 else [f"Y{k + 1}" for k in range(count)]
            if given is not None:  # An error here would throw away the runs.
                warn(f"'outputs' is {given}, but the model has {count}: using {self['outputs']}")
        elif set(given) == set(own) and own != list(default_output_names((count,))):
            self["outputs"] = own  # The model's own names, in the order that its columns have.
        return self["outputs"]


class _Analyses(dict[str, Any]):
    """Each output's analysis. It can also be looked up by the name that the model gave it."""

    aliases: dict[str, str]

    def __missing__(self, name: str) -> Any:
        return self[self.aliases[name]]
