"""Compares a report's charts with those that its result gives when it is rendered again."""

import io
import re
from collections.abc import Mapping, Sequence

import numpy as np

from wearout.workflows.verification.rendering import Conditions, Discrepancies, Rendering, stored_charts
from wearout.workflows.wording import Likeness, likeness

# Ids are hashes of coordinates, and an embedded bitmap depends on the version of zlib.
_UNSTABLE = re.compile(r"\b[mp][0-9a-f]{10}\b|\b(?:image|C\d+_\d+_)[0-9a-f]{10}\b|base64,[^\"]*")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"  # on an axis of dates
_OTHER_PIXELS = 0.001  # the share that rounding can change


def _same_svg(stored: bytes, rendered: bytes) -> bool:
    first, second = (_UNSTABLE.sub("", svg.decode()).splitlines() for svg in (stored, rendered))
    return len(first) == len(second) and all(
        likeness(*lines) >= (Likeness.SAME if "<text" in lines[0] else Likeness.ONE_DIGIT_OFF)
        for lines in zip(first, second, strict=True)
    )


def _same_png(stored: bytes, rendered: bytes) -> bool:
    from PIL import Image

    if stored == rendered:
        return True
    with Image.open(io.BytesIO(stored), formats=["PNG"]) as first, Image.open(io.BytesIO(rendered)) as second:
        if first.size != second.size:
            return False
        difference = np.asarray(first.convert("RGB"), int) - np.asarray(second.convert("RGB"), int)
    return bool((np.abs(difference).max(axis=-1) > 32).mean() <= _OTHER_PIXELS)


def _words(text: str) -> set[str]:
    return {word.removesuffix("s") for word in re.findall(r"[^\W\d]{3,}", text.casefold())}


def _label_words(svg: bytes) -> set[str]:
    return _words(" ".join(re.findall(r">([^<>]+)<", re.sub(r"(?s)<style.*?</style>|<!--.*?-->", "", svg.decode()))))


def compare_charts(
    files: Mapping[str, bytes], renderings: Sequence[Rendering], conditions: Conditions, discrepancies: Discrepancies
) -> None:
    stored = stored_charts(files)
    differing: dict[str, list[bytes]] = {}
    other_pngs = []
    for name, svg in stored.items():
        versions = []
        for picture in filter(None, (rendering.picture(name) for rendering in renderings)):
            if _same_svg(svg, picture[0]):
                if not _same_png(files.get(png := f"figures/{name}.png", picture[1]), picture[1]):
                    other_pngs.append(png)
                break
            versions.append(picture[0])
        else:
            differing[name] = versions
    # If no chart comes out alike, this machine sets type otherwise, as with another build of FreeType.
    some_png_alike = conditions.same_matplotlib and len(other_pngs) + len(differing) < len(stored)
    for png in other_pngs:
        fault = f"{png} is not the chart that the stored result gives."
        discrepancies.note(is_fault=conditions.same_run or some_png_alike, fault=fault, excuse=png)
    draws_alike = conditions.same_run or (
        conditions.same_code and conditions.same_matplotlib and conditions.same_advice and len(differing) < len(stored)
    )
    for name, versions in differing.items():
        file = f"figures/{name}.svg"
        texts = [renderings[0].html, files["result.json"].decode(), files["report.html"].decode(), _MONTHS]
        texts += [table.decode() for table in renderings[0].tables.values() if len(table) < 2**22]
        if unknown := _label_words(stored[name]).difference(*map(_label_words, versions), *map(_words, texts)):
            discrepancies.faults.append(
                f"{file} has words that the study does not give: {', '.join(sorted(unknown)[:8])}."
            )
        elif versions:
            steady = len(versions) == len(renderings) and len(set(versions)) == 1
            fault = f"{file} is not the chart that the stored result gives."
            discrepancies.note(is_fault=draws_alike and steady, fault=fault, excuse=f"the chart {name}")
