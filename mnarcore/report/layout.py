"""The report's blocks as one page of HTML."""

from datetime import date
from itertools import count

import plotly.graph_objects as go
import plotly.io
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
    numbers, template = count(1), plotly.io.templates["plotly_white"].to_plotly_json()

    def draw(figure: go.Figure) -> Markup:
        # As plain dictionaries, since a figure checks its whole template whenever one is set.
        drawn = figure.to_dict()
        layout = drawn["layout"]
        layout |= {"template": template, "font": layout.get("font", {}) | {"family": "sans-serif", "size": 12}}
        options = {"full_html": False, "include_plotlyjs": False, "validate": False}
        config = {"displayModeBar": False, "responsive": True}
        # Plotly's JSON escapes the characters that could end the script.
        return Markup(plotly.io.to_html(drawn, config=config, div_id=f"c{next(numbers)}", **options))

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
