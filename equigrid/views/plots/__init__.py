"""Figures of results. Matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from equigrid.data.case import Case
from equigrid.data.errors import InputError, quoted
from equigrid.data.result import Result
from equigrid.models import comparing
from equigrid.models.charts import Chart
from equigrid.models.loading import Source, load_case
from equigrid.models.model import get_model, wrong_type
from equigrid.views.plots.images import check_format as check_format
from equigrid.views.plots.images import image as image
from equigrid.views.plots.sweeps import sweep_charts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from equigrid.views.plots.regimes import RegimeChart


def plot(case: Source | None, result: Result, /) -> "Figure":
    """The figure for a result of solving, simulating, sweeping or mapping `case`.

    A comparison needs no case.
    """
    from equigrid.views.plots.drawing import draw

    charts = charts_of(case_for(case, result), result)
    if not charts:
        raise InputError(f"There is nothing to draw for this {result.status} result.")
    return draw(charts)


def case_for(case: Source | None, result: Result) -> Case | None:
    if case is None and not comparing.is_comparison(result):
        raise InputError("Only a comparison can be shown without its case.")
    return (
        None if case is None or comparing.is_comparison(result) else load_case(case, result.model)
    )


def charts_of(case: Case | None, result: Result) -> Sequence["Chart | RegimeChart"]:
    if case is None:
        return comparing.charts(result)
    spec = get_model(result.model)
    if "over" in result.summary:
        columns = list(result.tables["points"])
        keys = columns[: columns.index("status")]
        if "complete" in result.summary:
            from equigrid.views.plots.regimes import regime_chart

            return [regime_chart(keys, result)]
        own = spec.sweep_charts(case, keys[0], result) if spec.sweep_charts and not keys[1:] else ()
        return own or sweep_charts(keys, result)
    charts = spec.charts(case, result) if spec.charts and result.tables else ()
    if not isinstance(charts, Sequence):
        raise wrong_type(case, "what `charts` gives", charts, "a list")
    for chart in charts:
        if not isinstance(chart, Chart):
            raise wrong_type(case, "one of its charts", chart, "a Panel, Map or NetworkMap")
    return charts


def font_notes(case: Case | None, result: Result) -> list[str]:
    """A note if the result's plot has characters that no installed font can draw."""
    from equigrid.views.plots.fonts import fonts_for

    lacking = fonts_for(charts_of(case, result))[1]
    note = (
        f"No installed font has {quoted(lacking)}, so the plot shows boxes in their place. Install "
        "one that does, such as Noto Sans CJK for Chinese, Japanese and Korean."
    )
    return [note] if lacking else []
