"""The comparisons as an SVG bar chart."""

import math
from collections.abc import Sequence
from html import escape

from comparison.results import Comparison
from comparison.tables import TIMES

WIDTH = 920
MARGIN = 20
PLOT_LEFT = 425
PLOT_WIDTH = 405
PLOT_TOP = 72
ROW_HEIGHT = 44
BAR_HEIGHT = 20

INK, MUTED, GRID = "#1f2328", "#59636e", "#d8dee4"
MET, MISSED = "#6aa7e0", "#f0a25c"


def text(x: float, y: float, content: str, size: int = 13, **attributes: str) -> str:
    attributes = {"fill": INK, **attributes}
    spelled = " ".join(f'{name.replace("_", "-")}="{value}"' for name, value in attributes.items())
    return f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size}" {spelled}>{escape(content)}</text>'


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height}" fill="{colour}"/>'


def floor_mark(x: float, y: float) -> str:
    return box(x - 1, y - 13, 2, 26, INK)


def aim_mark(x: float, y: float) -> str:
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="white" stroke="{INK}" stroke-width="2"/>'


def advantage(row: Comparison, ratio: float) -> float:
    """Turns a ratio of latencies over, so that a longer bar is always better."""
    return 1 / ratio if row.is_latency else ratio


def axis(top_ratio: float, bottom: int) -> list[str]:
    step = 0.5 * math.ceil(top_ratio / 4)
    shapes = []
    for ratio in sorted({1.0, *(i * step for i in range(int(top_ratio / step) + 1))}):
        x = PLOT_LEFT + PLOT_WIDTH * ratio / top_ratio
        shapes.append(box(x - 0.5, PLOT_TOP, 1, bottom - PLOT_TOP, MUTED if ratio == 1 else GRID))
        shapes.append(text(x, bottom + 16, f"{ratio:g}{TIMES}", 12, text_anchor="middle"))
    return shapes


def bar(row: Comparison, middle: float, scale: float) -> list[str]:
    ratio = advantage(row, row.ratio)
    peer = f"beside {row.peer_name}" + ("; its p99 over Kindred's" if row.is_latency else "")
    colour = MET if row.reaches(row.floor) else MISSED
    return [
        text(MARGIN, middle - 2, row.work),
        text(MARGIN, middle + 13, peer, 11, fill=MUTED),
        box(PLOT_LEFT, middle - BAR_HEIGHT / 2, ratio * scale, BAR_HEIGHT, colour),
        floor_mark(PLOT_LEFT + advantage(row, row.floor) * scale, middle),
        aim_mark(PLOT_LEFT + advantage(row, row.aim) * scale, middle),
        text(
            WIDTH - MARGIN, middle + 5, f"{ratio:.2f}{TIMES}", text_anchor="end", font_weight="bold"
        ),
    ]


def svg(rows: Sequence[Comparison]) -> str:
    """Requires at least one row."""
    title = "Kindred's speed as a multiple of its peer's"
    longest = max(advantage(row, ratio) for row in rows for ratio in (row.ratio, row.aim))
    top_ratio = math.ceil(2 * max(longest, 1)) / 2
    bottom = PLOT_TOP + ROW_HEIGHT * len(rows)
    height = bottom + 32
    shapes = [
        f"<title>{escape(title)}</title>",
        box(0, 0, WIDTH, height, "white"),
        text(MARGIN, 32, title, 17, font_weight="bold"),
        text(MARGIN, 52, f"Medians of {len(rows[0].kindred)} runs. Longer is better.", fill=MUTED),
        floor_mark(WIDTH - 140, 48),
        text(WIDTH - 130, 52, "floor"),
        aim_mark(WIDTH - 60, 48),
        text(WIDTH - 48, 52, "aim"),
        *axis(top_ratio, bottom),
    ]
    for index, row in enumerate(rows):
        shapes += bar(row, PLOT_TOP + ROW_HEIGHT * (index + 0.5), PLOT_WIDTH / top_ratio)
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" role="img">'
    )
    return "\n".join([opening, *shapes, "</svg>", ""])
