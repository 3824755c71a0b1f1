"""Check the finished HTML for what a reader relies on, and another version of Doxygen could break."""

import functools
import pathlib
import re
import typing

import pages
import search

REDUCTIONS = ["Hybridization", "StaticCondensation", "VertexElimination"]
WITH_EXAMPLE = [*REDUCTIONS, "AdaptiveLoop", "ConvergenceStudy", "DarcySolver", "Expression", "FE_BDMVertex", "FE_CrouzeixRaviart", "FE_RotatedQ1",
                "FE_SimplexRaviartThomas", "Field", "MassTransfer", "MeshAdapter", "Problem", "Solution", "TransientSolver", "UpwindTransport"]


@functools.cache
def anchors(page: pathlib.Path) -> set[str]:
    return set(re.findall(r'\b(?:id|name)="([^"]+)"', page.read_text()))


def exists(page: pathlib.Path, url: str) -> bool:
    name, _, anchor = url.partition("#")
    target = page.parent / name if name else page
    return target.is_file() and (not anchor or anchor in anchors(target))


def faults(output: pathlib.Path, sections: list[search.Section]) -> typing.Iterator[str]:
    for name in sorted({section.url.partition("#")[0] for section in sections}):
        markup = (output / name).read_text()
        if f'src="{search.SCRIPT.name}"' not in markup:
            yield f"{name} has no search box."
        for url in re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="(https?:[^"]*)"', markup):
            yield f"{name} needs the network for {url}."
        for url in sorted(set(re.findall(r'<(?:a|img)\b[^>]*(?:src|href)="([^":]+)"', markup))):
            if not exists(output / name, url):
                yield f"{name} links to {url}, which does not exist."
        prose = search.plain_text(re.sub(r'<(script|code)\b.*?</\1>|<div class="line">.*?</div>', "", markup, flags=re.DOTALL))
        for words in re.findall(r".{0,30}(?:\*\*|\$|`|@ref|@subpage).{0,30}", prose):
            yield f'{name} shows Markdown: "{words}".'

    if not any("gravity" in section.text and section.heading and not section.is_library for section in sections):
        yield 'The search finds "gravity" in no section of a page.'
    for name in REDUCTIONS:
        for member in {"add()", "solve()"} - {section.heading for section in sections if section.page == name}:
            yield f"The page of {name} does not show {member}."
    for name in WITH_EXAMPLE:
        if not any('<div class="fragment">' in (output / section.url).read_text() for section in sections if (section.page, section.heading) == (name, "")):
            yield f"The page of {name} has no example."

    tree = (output / "navtreedata.js").read_text()
    for kind in pages.KINDS:
        if not re.search(rf'\[ "{kind}", "{pages.kind_id(kind)}.html", (?!null)', tree):
            yield f"The tree has no branch {kind} with pages below it."
