"""The report's blocks as one page of HTML."""

from datetime import date
from itertools import count

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from mnarcore.report.blocks import RESEARCH_USE, SYNTHETIC, Block, Text
from mnarcore.tables import Table
from mnarcore.version import __version__

Chapters = dict[str, list[Block]]


def is_caution(block: Block) -> bool:
    return isinstance(block, Text) and block.kind == "caution"


def render(table: Table, brief: list[Block], chapters: Chapters, appendices: Chapters) -> str:
    """`brief` is the first page, whose cautions are gathered at its top, each once."""
    numbers = count(1)

    def draw(figure: go.Figure) -> Markup:
        # Plotly's JSON escapes the characters that could end the script.
        figure = go.Figure(figure).update_layout(template="plotly_white", font={"family": "sans-serif", "size": 12})
        config = {"displayModeBar": False, "responsive": True}
        return Markup(
            figure.to_html(full_html=False, include_plotlyjs=False, config=config, div_id=f"c{next(numbers)}")
        )

    environment = Environment(loader=PackageLoader("mnarcore.report", "."), autoescape=True, trim_blocks=True)
    return environment.get_template("report.html").render(
        name=table.name,
        banner=SYNTHETIC if table.synthetic else None,
        made=f"Made on {date.today().isoformat()} with mnarcore {__version__}. {RESEARCH_USE}",
        brief=[block for block in brief if not is_caution(block)],
        cautions=list(dict.fromkeys(filter(is_caution, brief))),
        parts=[
            *((f"{number}. {title}", blocks) for number, (title, blocks) in enumerate(chapters.items(), 1)),
            *((f"Appendix {number}. {title}", blocks) for number, (title, blocks) in enumerate(appendices.items(), 1)),
        ],
        first_appendix=len(chapters) + 1,
        draw=draw,
        plotly=Markup(get_plotlyjs()),
    )
