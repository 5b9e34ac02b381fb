"""What a model wants drawn, as data. The front door draws it, so all plots share one style."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Series:
    """Series with the same `colour` number share a colour. An empty label is not in the legend.

    Areas are steps, each stacked on those before it; a filled line is shaded as far as `base`.
    `x` may hold NumPy times. An infinite `y` is drawn as an arrow at the panel's edge.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "step", "points", "bars", "area", "filled"] = "line"
    colour: int | None = None
    base: float = 0.0


@dataclass(frozen=True)
class Panel:
    """Axis labels carry their units. Marks are labelled lines across the panel."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    x_marks: Mapping[str, float] = field(default_factory=dict)
    y_marks: Mapping[str, float] = field(default_factory=dict)
    log_y: bool = False
    #: Words to write beside points (x, y). Where room is short, the first have it.
    names: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class NetworkMap:
    """Nodes coloured by a value. `starts` and `ends` are the node positions of each edge."""

    title: str
    value_label: str
    names: Sequence[str]
    values: ArrayLike
    starts: ArrayLike
    ends: ArrayLike
    stressed: ArrayLike
    stressed_label: str
    #: A row (x, y) for each node. Without them, the edges decide where the nodes are drawn.
    places: ArrayLike | None = None
    #: What each edge carries from its start to its end, drawn as a width and an arrow.
    flows: ArrayLike | None = None
    flow_unit: str = "MW"
    #: What it means that a node's value is NaN.
    unknown_label: str = "no value"
    #: Then the colours go both ways from 0.
    is_change: bool = False


@dataclass(frozen=True)
class Map:
    """Numbers, flags or names of regimes over a grid: `values[i][j]` is at `x[i]` and `y[j]`."""

    title: str
    x_label: str
    y_label: str
    x: ArrayLike
    y: ArrayLike
    values: ArrayLike


Chart = Panel | NetworkMap | Map
