"""What a study file adds to a report, and a result does not hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hdmr_plugin.report.quantities import Quantity


@dataclass(frozen=True)
class Annotations:
    """Units by the name of an input, an output or a series, and the study's origin by heading."""

    input_units: Mapping[str, str] = field(default_factory=dict)
    output_units: Mapping[str, str] = field(default_factory=dict)
    time_units: Mapping[str, str] = field(default_factory=dict)
    origin: Mapping[str, str] = field(default_factory=dict)

    def with_units(self, quantity: Quantity) -> Quantity:
        """A step of a series keeps the unit of the whole, unless it has its own."""
        return quantity._replace(
            unit=self.output_units.get(quantity.name, quantity.unit),
            time_unit=self.time_units.get(quantity.name, ""),
        )


def labelled(name: str, unit: str) -> str:
    """As "sag (mm)", for an axis or a heading."""
    return f"{name} ({unit})" if unit else name


def measured(number: str, unit: str) -> str:
    """As "7.2 mm"."""
    return f"{number} {unit}" if unit else number
