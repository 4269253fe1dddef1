"""The results as Markdown."""

from collections.abc import Sequence
from statistics import median

from comparison.results import Comparison, Failure, Figure, Result, Sample

TIMES = "\N{MULTIPLICATION SIGN}"

# Above this share of a core, the client may be what limited a run.
BUSY_CLIENT = 0.9


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def quantity(value: float, unit: str) -> str:
    return number(value) + ("" if unit[0] in "/%" else " ") + unit


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def is_client_bound(samples: list[Sample]) -> bool:
    return median(sample.client_cpu or 0 for sample in samples) > BUSY_CLIENT


def with_spread(samples: list[Sample], unit: str) -> str:
    values = [sample.value for sample in samples]
    spread = f" ({number(min(values))} to {number(max(values))})" if len(values) > 1 else ""
    return quantity(median(values), unit) + spread + (" †" if is_client_bound(samples) else "")


def comparison_cells(row: Comparison) -> list[str]:
    unit, bound = ("ms", "at most ") if row.is_latency else ("/s", "")
    return [
        row.work,
        with_spread(row.kindred, unit),
        f"{row.peer_name}: {with_spread(row.peer, unit)}",
        f"**{row.ratio:.2f}{TIMES}**",
        f"{bound}{row.floor}{TIMES}",
        f"{row.aim}{TIMES}",
        "aim" if row.reaches(row.aim) else "floor" if row.reaches(row.floor) else "**neither**",
    ]


def figure_cells(figure: Figure) -> list[str]:
    target = ""
    if figure.at_most is not None:
        verdict = "met" if figure.value <= figure.at_most else "**missed**"
        target = f"at most {quantity(figure.at_most, figure.unit)}: {verdict}"
    if figure.at_least is not None:
        verdict = "met" if figure.value >= figure.at_least else "**missed**"
        target = f"at least {quantity(figure.at_least, figure.unit)}: {verdict}"
    return [figure.what, quantity(figure.value, figure.unit), target, figure.detail]


def markdown(results: Sequence[Result]) -> str:
    parts = []
    if rows := [result for result in results if isinstance(result, Comparison)]:
        headings = ["work", "Kindred", "beside", "ratio", "floor", "aim", "reached"]
        parts.append(table(headings, [comparison_cells(row) for row in rows]))
        if (runs := len(rows[0].kindred)) > 1:
            parts.append(f"Medians of {runs} runs, with the lowest and the highest.")
        if any(is_client_bound(row.kindred) or is_client_bound(row.peer) for row in rows):
            parts.append("† The client kept its core busy, so the server may be faster than this.")
    if figures := [result for result in results if isinstance(result, Figure)]:
        headings = ["measurement", "result", "target", "detail"]
        parts.append(table(headings, [figure_cells(figure) for figure in figures]))
    parts += [f"`{r.row}` was not measured: {r.reason}" for r in results if isinstance(r, Failure)]
    return "\n\n".join(parts)
