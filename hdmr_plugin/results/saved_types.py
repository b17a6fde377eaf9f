"""The only types that a saved result may hold, by the tag that stands for each in the file.

Tags and field names are the file format. A class may move or be renamed if its line here follows
it, and may gain a field that has a default. A tag is never changed or removed.
"""

from pkgutil import resolve_name

SAVED_AS = "saved as"
"""In the metadata of a dataclass's field: its name in the file, where that differs."""

# Imported on demand, because the methods' folders import this one.
TYPES = {
    "result": "results.result:Result",
    "failure": "models.log:Failure",
    "uncertainty": "results.result:Uncertainty",
    "surrogate result": "results.surrogate_result:SurrogateResult",
    "increment": "results.increment_records:Increment",
    "progress": "results.surrogate_result:Progress",
    "validation": "measures.validation:Validation",
    "dependent result": "results.dependent_result:DependentResult",
    "fidelity result": "results.fidelity_result:FidelityResult",
    "fidelity report": "results.fidelity_result:FidelityReport",
    "dependent fidelity result": "results.dependent_result:DependentFidelityResult",
    "isk result": "methods.isk.isk_result:IskResult",
    "independent isk result": "methods.isk.isk_result:IndependentIskResult",
    "screened isk result": "methods.isk.short_tables:ScreenedIskResult",
    "independent screened result": "methods.isk.short_tables:IndependentScreenedResult",
    "fitted outputs": "methods.isk.isk_result:FittedOutputs",
    "skewed uncertainty": "methods.isk.isk_result:SkewedUncertainty",
    "parts result": "methods.parts.parts_result:PartsResult",
    "sampling uncertainty": "methods.parts.parts_result:SamplingUncertainty",
    "event result": "methods.events.event_result:EventResult",
    "event progress": "methods.events.event_result:EventProgress",
    "event range": "methods.events.event_result:EventRange",
    "event draws": "methods.events.explanation:EventDraws",
    "event margin": "learning.goals.event_margin:Margin",
    "event response": "learning.goals.event_margin:Response",
    "event region": "learning.goals.event_margin:Region",
    "inputs": "inputs.description:Inputs",
    "continuous law": "inputs.marginals:Continuous",
    "discrete law": "inputs.marginals:Discrete",
    "unordered law": "inputs.categories:Unordered",
    "seed law": "inputs.categories:Seeds",
    "copula": "inputs.copulas:Copula",
    "mixture": "inputs.mixture:Mixture",
    "cloud": "inputs.cloud:Cloud",
    "expansion": "surrogates.expansion.terms:Expansion",
    "blend": "surrogates.blend:Blend",
    "padded": "surrogates.blend:Padded",
    "rounded": "surrogates.blend:Rounded",
    "kriging": "surrogates.process.kriging:Kriging",
    "scattered": "surrogates.scattered:Scattered",
    "standardiser": "surrogates.process.embedding:Standardiser",
    "embedding": "surrogates.process.embedding:Embedding",
    "warp": "surrogates.process.warping:Warp",
    "basis": "surrogates.expansion.basis:Basis",
    "polynomials": "surrogates.expansion.basis:Polynomials",
    "piecewise polynomials": "surrogates.expansion.basis:Piecewise",
    "spread": "surrogates.spread:Spread",
    "predictive": "surrogates.predictive:Predictive",
    "expansion kernel": "surrogates.expansion.expansion_kernel:ExpansionKernel",
    "process kernel": "surrogates.process.process_kernel:ProcessKernel",
    "logarithm": "surrogates.sparse.logarithm_form:Logarithm",
    "logarithm kernel": "surrogates.sparse.logarithm_form:LogarithmKernel",
    "screened": "surrogates.screened:Screened",
    "coordinate": "surrogates.coordinates:Coordinate",
}
_TAGS = {f"hdmr_plugin.{place}": tag for tag, place in TYPES.items()}


def tag_of(kind: type) -> str:
    """The tag of a dataclass or named tuple."""
    place = f"{kind.__module__}:{kind.__qualname__}"
    if place not in _TAGS:
        raise TypeError(f"{place} cannot be saved: it has no tag in {__name__}")
    return _TAGS[place]


def type_of(tag: str) -> type | None:
    """The class behind a tag, or None."""
    return resolve_name(f"hdmr_plugin.{TYPES[tag]}") if tag in TYPES else None
