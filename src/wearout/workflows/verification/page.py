"""Compares report.html, line by line, with the page that its result gives when it is rendered again."""

import base64
import html
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import accumulate

from markupsafe import escape

from wearout.reports.page import Table
from wearout.workflows.verification.rendering import Conditions, Discrepancies, Rendering, stored_charts
from wearout.workflows.wording import Likeness, is_reworded, likeness, wording_of


def _stored_lines(files: Mapping[str, bytes]) -> list[str]:
    """With each chart's name in place of its SVG, as in a rendering. A chart that is not in figures/ stays as it is."""
    page = files["report.html"]
    names = {base64.b64encode(svg): base64.b64encode(name.encode()) for name, svg in stored_charts(files).items()}
    return re.sub(rb"(?<=base64,)[^\"]+", lambda match: names.get(match[0], match[0]), page).decode().split("\n")


def _charts_left_out(files: Mapping[str, bytes], stored_lines: list[str]) -> list[str]:
    shown = set(re.findall(r'base64,([^"]+)', "".join(stored_lines)))
    absent = (name for name in stored_charts(files) if base64.b64encode(name.encode()).decode() not in shown)
    return [f"report.html does not show figures/{name}.svg." for name in absent]


def _markup(line: str) -> frozenset[str]:
    """The line's tags, without the attributes that only hold a number, a name or a chart."""
    tags = re.findall(r"<[^>]*>", line)
    return frozenset(
        re.sub(r""" (id|href|alt|src|height|aria-labelledby|data-\w+)=("[^"]*"|'[^']*')""", "", tag) for tag in tags
    )


def _quoted(line: str) -> str:
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", line)).split())
    return repr((text or line)[:140])


def _pairs(stored: list[str], rendered: list[str]) -> Iterator[tuple[str | None, int, bool]]:
    """Each stored line that differs, the position of its counterpart, and whether it has one.

    A line without one gets the position where it stands. A rendered line that the stored page lacks comes as None.
    """
    matcher = SequenceMatcher(None, list(map(wording_of, stored)), list(map(wording_of, rendered)), autojunk=False)
    for tag, start, end, position, other_end in matcher.get_opcodes():
        if tag == "equal":
            matched = zip(stored[start:end], range(position, other_end), strict=True)
            yield from ((line, index, True) for line, index in matched if line != rendered[index])
            continue
        unmatched = list(range(position, other_end))
        for line in stored[start:end]:
            index = next((index for index in unmatched if is_reworded(line, rendered[index])), None)
            if index is not None:
                unmatched.remove(index)
            yield line, min(position, len(rendered) - 1) if index is None else index, index is not None
        yield from ((None, index, False) for index in unmatched)


def _section_numbers(lines: list[str]) -> list[int]:
    """Each line's section, counted from 1. The first screen is 0."""
    return list(accumulate(int(line.startswith("<section")) for line in lines))


def _unsteady_lines(renderings: Sequence[Rendering], lines: list[str], loose_tables: Collection[str]) -> set[int]:
    """The lines of the first rendering that rest on draws which the folder does not hold.

    They are known by changing from one rendering to the next. Rounding can hide such a change, so below the first
    screen one such line counts for its whole section.
    """
    section_of = _section_numbers(lines)
    changing = {index for other in renderings[1:] for _, index, _ in _pairs(other.html.split("\n"), lines)}
    sections = {section_of[index] for index in changing} - {0}
    for number, section in enumerate(renderings[0].page.sections, 1):
        if any(isinstance(block, Table) and f"tables/{block.name}.csv" in loose_tables for block in section.blocks):
            sections.add(number)
    return changing | {index for index, number in enumerate(section_of) if number in sections}


def compare_page(
    files: Mapping[str, bytes],
    renderings: Sequence[Rendering],
    conditions: Conditions,
    loose_tables: Collection[str],
    discrepancies: Discrepancies,
) -> None:
    """`loose_tables` are those whose files could not be compared."""
    page, lines = renderings[0].page, renderings[0].html.split("\n")
    section_of, unsteady = _section_numbers(lines), _unsteady_lines(renderings, lines, loose_tables)
    every_line = {line for rendering in renderings for line in rendering.html.split("\n")}
    known_tags = frozenset().union(*map(_markup, every_line))
    # No release may word these otherwise: people sign them.
    signed_texts = [*(verdict.sentence for verdict in page.verdicts), *page.failed_checks, *page.warnings]
    signed = {index for index, line in enumerate(lines) if any(f">{escape(text)}<" in line for text in signed_texts)}
    signed |= {index for index, line in enumerate(lines) if line.startswith('<div class="notice')}
    signature = [escape(text) for text in (page.byline, *page.caveats) if text]
    signed |= {index for index, line in enumerate(lines) if any(f"{text}</p>" in line for text in signature)}
    signed = {index for index in signed if not section_of[index]}
    stored_lines = _stored_lines(files)
    discrepancies.faults += _charts_left_out(files, stored_lines)
    for line, index, paired in _pairs(stored_lines, lines):
        place = f"the section {page.sections[section_of[index] - 1].title!r}" if section_of[index] else "the top"
        steady, may_be_reworded = index not in unsteady, not conditions.same_code and index not in signed
        if line is None:
            fault, excuse = f"report.html lacks {_quoted(lines[index])}.", f"lines that {place} of report.html lacks"
            discrepancies.note(is_fault=steady and not may_be_reworded, fault=fault, excuse=excuse)
            continue
        alike = likeness(line, lines[index]) if paired else Likeness.OTHER_WORDS
        if alike == Likeness.SAME or (not steady and line in every_line):
            continue
        # Styles and scripts have no tags, or other text than between two tags.
        is_text = re.fullmatch(r"<(?!style|script).*>", line) and _markup(line) <= known_tags
        if not is_text:
            discrepancies.faults.append(
                f"report.html has markup, a style or a script that is not wearout's: {line[:80]!r}."
            )
            continue
        if re.search(r'base64,[^"]{200}', line):  # the charts of figures/ have been replaced by their short names
            discrepancies.faults.append("The charts in report.html are not those in figures/.")
            continue
        if alike == Likeness.OTHER_WORDS:
            excused = not steady or (paired and may_be_reworded)
            fault = f"report.html says {_quoted(line)}, which the stored result does not give."
        else:
            excused = not steady or (alike == Likeness.ONE_DIGIT_OFF and not conditions.same_advice)
            fault = f"report.html says {_quoted(line)}, and the stored result gives {_quoted(lines[index])}."
        excuse = f"in report.html, {_quoted(line)}"
        if not steady and section_of[index] and alike != Likeness.OTHER_WORDS:
            excuse = f"some figures in {place} of report.html"
        discrepancies.note(is_fault=not excused, fault=fault, excuse=excuse)
