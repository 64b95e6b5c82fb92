"""The proposal as one HTML file, with no script and nothing to fetch, whose first page fits A4 and Letter.

That page is the 188 by 256 mm that both have inside their margins. With little room, it shrinks by up to a twelfth.
With less, the flow diagram moves to the second page, and the page shrinks as far as it must. The page numbers need a
browser that prints CSS margin boxes.
"""

import math
from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup

from optimizer.report.proposal.content import Proposal, proposal_of
from optimizer.report.proposal.curves import charts_of
from optimizer.report.proposal.flow import flow_diagram
from optimizer.report.proposal.plan import Plan
from optimizer.report.proposal.svg import Drawing
from optimizer.report.templates import template
from optimizer.report.typesetting import (
    LINE,
    PAGE_HEIGHT,
    PAGE_WIDTH,
    Table,
    line_count,
    shortened,
    text_width,
)
from optimizer.results.offer import Offer

_GAP = 2.2  # mm between the parts of the page
_BAND = 4.5  # mm, the height of a drawing's title
_HEADING_WIDTHS = 107.0, 59.0  # of the title, and of the project's entries
_MAX_ENTRY_LINES = 9  # beyond them, the project's entries go under the title
_TALLEST_PLAN = 84.0
_ROW_PIXELS = 12  # the page shrinks by whole pixels of a row, to which a browser may round
_MIN_ZOOM = 11 / 12  # below it, the flow diagram goes on the second page


@dataclass(frozen=True)
class _FirstPage:
    title_size: float
    is_stacked: bool
    blocks: list[Table]
    cylinders: list[Table]
    gas: Table
    plan: Drawing
    flows: list[Drawing]
    has_flows: bool
    zoom: float


def _blocks(proposal: Proposal) -> list[Table]:
    """The duty, the frame and the driver, side by side."""
    count = len(proposal.duty.columns)
    room = PAGE_WIDTH - 2 * _GAP
    duty_width, column_width = {
        1: (room / 3, 15.0),
        2: (room - 110, 14.0),
        3: (room - 106, 12.5),
        4: (room - 100, 11.0),
    }[count]
    other_width = (room - duty_width) / 2
    return [
        Table("duty", proposal.duty, duty_width, column_width),
        Table("frame", proposal.frame, other_width, column_width),
        Table("driver", proposal.driver, other_width, column_width),
    ]


def _entry_lines(proposal: Proposal, width: float) -> int:
    return sum(line_count(text, width, 2.8) for text in proposal.heading.values())


def _text_height(proposal: Proposal, title_size: float, is_stacked: bool) -> float:
    """The height in mm of the heading, the summary and the statements."""
    left, right = (PAGE_WIDTH, PAGE_WIDTH - 16) if is_stacked else _HEADING_WIDTHS
    title = 4.4 * line_count(f"{proposal.company.upper()} COMPRESSOR PROPOSAL", left, 3.4)
    title += 1.2 * title_size * line_count(proposal.name, left, 1.05 * title_size)
    entries = 3.45 * _entry_lines(proposal, right)
    summary = 3.9 * sum(line_count(text, PAGE_WIDTH - 6, 2.9) for text in (proposal.summary, proposal.standing)) + 2.4
    statements = LINE * line_count(" ".join(proposal.statements), PAGE_WIDTH) + 1.5
    return (title + 1 + entries if is_stacked else max(title, entries)) + 2.2 + summary + statements


def _first_page(offer: Offer, proposal: Proposal) -> _FirstPage:
    title_size = min(max(2 * _HEADING_WIDTHS[0] / (text_width(proposal.name, 1.1) or 1), 3.0), 6.0)
    blocks = _blocks(proposal)
    cylinders = [Table("cylinders", sheet) for sheet in proposal.cylinders]
    services = len(offer.services)
    gas_column_width = 14.0 if services < 3 else 11.0
    gas = Table("gas", proposal.gas, 38 + gas_column_width * services, gas_column_width)
    plan = Plan(offer, proposal.placed, PAGE_WIDTH - gas.width - _GAP)
    flows = [flow_diagram(service, offer.study.display) for service in offer.services]
    is_stacked = _entry_lines(proposal, _HEADING_WIDTHS[1]) > _MAX_ENTRY_LINES
    used_height = _text_height(proposal, title_size, is_stacked) + max(table.height for table in blocks) + 4 * _GAP
    used_height += sum(table.height + _GAP for table in cylinders) + _BAND
    min_plan_height = max(plan.least_height, gas.height - _BAND)
    with_flows = used_height + _BAND + _GAP + sum(drawing.height for drawing in flows)
    has_flows = PAGE_HEIGHT / (with_flows + min_plan_height) >= _MIN_ZOOM
    used_height = with_flows if has_flows else used_height
    zoom = min(math.floor(_ROW_PIXELS * PAGE_HEIGHT / (used_height + min_plan_height)) / _ROW_PIXELS, 1.0)
    height = max(min_plan_height, min(PAGE_HEIGHT / zoom - used_height, plan.full_height, _TALLEST_PLAN))
    return _FirstPage(title_size, is_stacked, blocks, cylinders, gas, plan.draw(height), flows, has_flows, zoom)


def _css_text(text: str) -> Markup:
    """Escape text for a string in a style sheet, where HTML's escapes do not apply."""
    return Markup("".join(char if char.isalnum() or char in " .,-" else f"\\{ord(char):06x} " for char in text))


def proposal_html(offer: Offer) -> str:
    """Render an offer's proposal as a complete HTML file."""
    proposal = proposal_of(offer)
    project = offer.study.typed.project
    footer = [proposal.name, project.reference, project.revision and f"revision {project.revision}"]
    return template(Path(__file__).parent / "assets" / "proposal.html").render(
        proposal=proposal,
        page=_first_page(offer, proposal),
        charts=[charts_of(offer, service) for service in offer.services],
        Table=Table,
        units=offer.design.parallel_units,
        footer=_css_text(" · ".join(shortened(text, 42.0) for text in footer if text)),
        version=offer.version,
    )
