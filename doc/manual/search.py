"""Give the HTML a search of its full text. The index is a script, since a browser lets no page under file:// read other kinds of file."""

import html
import json
import pathlib
import re
import shutil
import typing

SCRIPT = pathlib.Path(__file__).with_suffix(".js")
# A heading of a page holds its anchor, and the heading of a member follows its anchor.
HEADING = re.compile(r'<h\d[^>]*>\s*<a class="anchor" id="(?P<section>[^"]+)"[^>]*></a>(?P<title>.*?)</h\d>'
                     r'|<a id="(?P<member>\w+)"[^>]*></a>\s*<h2 class="memtitle">(?P<name>.*?)</h2>', re.DOTALL)
# What only repeats other parts of the page.
REPEATS = re.compile(r'<div class="toc">.*?</div>|<table class="memberdecls">.*?</table>|<h2 class="groupheader">.*?</h2>|<span class="permalink">.*?</span>'
                     r'|<span class="overload">.*?</span>|<div class="memproto">.*?</div>|<div class="ttc".*?</div></div>|<div class="dynheader">.*?</div>'
                     r'|<div class="compoundTemplParams">.*?</div>|<a href="[^"]*">More\.\.\.</a>|<hr/>The documentation for this.*', re.DOTALL)


class Section(typing.NamedTuple):
    """What a search can find. search.js reads the fields in this order."""

    url: str
    page: str
    heading: str
    text: str
    is_library: bool


def plain_text(markup: str) -> str:
    text = html.unescape(re.sub(r"<[^>]*>", "", re.sub(r"</(?:p|div|td|th|li|dt|dd)>", " ", markup)))
    # Of the formulas, only those in a line of text are kept, without TeX's marks.
    text = re.sub(r"\\\((.*?)\\\)", lambda formula: re.sub(r"[\\{}]", " ", formula[1]), re.sub(r"\\\[.*?\\\]", " ", text, flags=re.DOTALL))
    return " ".join(text.split())


def sections_of(path: pathlib.Path, is_library: bool) -> typing.Iterator[Section]:
    markup = path.read_text()
    title = plain_text(markup.partition('<div class="title">')[2].partition("</div>")[0])
    if is_library:
        title = re.sub(r"^dealflux::|<.*?>| (Class|Struct|Namespace)( Template)? Reference.*", "", title)
    contents = REPEATS.sub("", markup.partition('<div class="contents">')[2].partition("<!-- contents -->")[0])
    url, heading, start = path.name, "", 0
    for match in HEADING.finditer(contents):
        yield Section(url, title, heading, plain_text(contents[start:match.start()]), is_library)
        url, heading, start = f"{path.name}#{match['section'] or match['member']}", plain_text(match["title"] or match["name"]), match.end()
    yield Section(url, title, heading, plain_text(contents[start:]), is_library)


def add_search(output: pathlib.Path, page_ids: list[str]) -> list[Section]:
    """Index the given pages and those of the library, and put the search box on every page."""
    library = [path for path in sorted(output.glob("*.html")) if re.fullmatch(r"(class|struct|namespace)dealflux\w*", path.stem)]
    sections = [section for name in page_ids for section in sections_of(output / f"{name}.html", False)]
    sections += [section for path in library for section in sections_of(path, True)]
    (output / "search-index.js").write_text(f"const searchIndex = {json.dumps(sections)};\n")
    shutil.copy(SCRIPT, output)
    for path in output.glob("*.html"):
        path.write_text(path.read_text().replace("</head>", f'<script defer="defer" src="{SCRIPT.name}"></script>\n</head>', 1))
    return sections
