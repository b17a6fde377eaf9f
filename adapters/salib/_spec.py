"""A `ProblemSpec` with our methods beside SALib's own."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import SALib

import hdmr_plugin as hp
from hdmr_plugin._checks import probability

from .._common import warn, warn_unless_converged
from . import cut_hdmr, isk
from ._results import to_salib


class ProblemSpec(SALib.ProblemSpec):
    """`SALib.ProblemSpec`, with more methods. Each returns the spec, so that calls chain."""

    def sample_cut_hdmr(self, N: int, **options: Any) -> Self:
        """Draw the fixed design of `cut_hdmr.sample`."""
        return self.sample(cut_hdmr.sample, N, **options)

    def analyze_cut_hdmr(self, **options: Any) -> Self:
        """Analyze each output with `cut_hdmr.analyze`."""
        return self._analyze_runs(cut_hdmr.analyze, options)

    def analyze_isk(self, **options: Any) -> Self:
        """Analyze each output with `isk.analyze`, whichever way the samples were drawn."""
        return self._analyze_runs(isk.analyze, options)

    def run_cut_hdmr(self, func: Any, **options: Any) -> Self:
        """Sample, evaluate and analyze in one step, by adaptive cut-HDMR.

        Parameters
        ----------
        func : callable
            From (n, d) to (n,) or (n, q), as for `evaluate`; or any model of `hdmr_plugin`.
        **options
            `calc_second_order`, `conf_level` and `print_to_console` as in SALib, and those of
            `hdmr_plugin.cut_hdmr`: `tol`, `max_runs`, `seed`, `store`, `executor` and so on.

        Returns
        -------
        ProblemSpec
            With its `analysis` set, and the runs as its `samples` and `results`.

        Warns
        -----
        RuntimeWarning
            If the method did not converge.
        """
        return self._run(hp.cut_hdmr, func, **options)

    def run_compressed_hdmr(self, func: Any, **options: Any) -> Self:
        """As `run_cut_hdmr`, by `hdmr_plugin.compressed_hdmr`."""
        return self._run(hp.compressed_hdmr, func, **options)

    def _analyze_runs(self, analyzer: Callable[..., Any], options: dict[str, Any]) -> Self:
        if self.samples is None:
            raise RuntimeError("this method needs the samples: call a sampler or set_samples")
        return self.analyze(analyzer, **options)

    def _run(
        self,
        method: Callable[..., hp.SurrogateResult],
        func: Any,
        *,
        calc_second_order: bool = True,
        conf_level: float = 0.95,
        print_to_console: bool = False,
        seed: int | None = None,
        **options: Any,
    ) -> Self:
        probability("conf_level", conf_level)
        if "groups" in options:
            raise TypeError("give the groups in the problem, where SALib's plots look for them")
        result = method(func, self, seed=seed or 0, **options)
        warn_unless_converged(result)
        analyses = [
            to_salib(
                result,
                output,
                calc_second_order=calc_second_order,
                conf_level=conf_level,
                print_to_console=print_to_console,
            )
            for output in range(np.size(result.mean))
        ]
        outputs = self._name_outputs(len(analyses))
        self._samples, self._results = np.array(result.points), np.array(result.values)
        self._analysis = (
            dict(zip(outputs, analyses, strict=True)) if len(outputs) > 1 else analyses[0]
        )
        return self

    def _name_outputs(self, count: int) -> list[str]:
        given = self.get("outputs")
        if given is None or len(given) != count:
            self["outputs"] = ["Y"] if count == 1 else [f"Y{k + 1}" for k in range(count)]
            if given is not None:  # An error here would throw away the runs.
                warn(f"'outputs' is {given}, but the model has {count}: using {self['outputs']}")
        return self["outputs"]
