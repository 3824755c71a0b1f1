"""Link the names of dealflux and deal.II in Doxygen's HTML, which links only qualified names of its own."""

import pathlib
import re
import xml.etree.ElementTree as xml

Index = dict[str, str]


def deal_ii_index(headers: pathlib.Path, url: str) -> Index:
    """The pages of deal.II's classes and namespaces. Its headers are indented by scope, and Doxygen names a page by rule."""
    index = {}
    definition = re.compile(r"^( *)(namespace|class|struct) (?:DEAL_II_\w+ )?(\w+)(?: final)?\s+(?::[^;{]*)?\{", re.MULTILINE)
    for header in sorted(headers.rglob("*.h")):
        scopes: list[tuple[int, str]] = []
        for indent, kind, name in definition.findall(header.read_text(errors="replace")):
            scopes = [scope for scope in scopes if scope[0] < len(indent)] + [(len(indent), name)]
            if [depth for depth, _ in scopes] == list(range(0, len(indent) + 1, 2)) and scopes[0][1] not in ("internal", "std", "boost"):
                full_name = "::".join(name for _, name in scopes)
                index[full_name] = f"{url}/{kind}{full_name.replace('_', '__').replace('::', '_1_1')}.html"
    return index


def own_index(tag_file: pathlib.Path) -> Index:
    """Our classes, and the functions and types of our namespace."""
    index: Index = {}
    for compound in xml.parse(tag_file).getroot():
        name = compound.findtext("name", "")
        if name.startswith("dealflux::"):
            index[name.removeprefix("dealflux::")] = compound.findtext("filename", "")
        elif name == "dealflux":
            for member in compound.findall("member"):
                index.setdefault(member.findtext("name", ""), f"{member.findtext('anchorfile')}#{member.findtext('anchor')}")
    return index


def link_text(text: str, is_code: bool, index: Index, deal_ii_url: str) -> str:
    def replace(match: re.Match[str]) -> str:
        if match["step"]:
            return match[0] if is_code else f'<a href="{deal_ii_url}/step_{match["step"]}.html">{match[0]}</a>'
        parts = match["name"].split("::")
        for count in range(len(parts), 0, -1):
            name, rest = "::".join(parts[:count]), "".join("::" + part for part in parts[count:])
            is_call = text.startswith(("(", "&lt;"), match.end())
            # In prose, a plain word such as "Problem" or "probe" may be just that.
            if name in index and (is_call or match["scope"] or (is_code and name[0].isupper()) or re.search(r"\w[A-Z]", name)):
                return f'<a href="{index[name]}">{match["scope"] or ""}{name}</a>{rest}'
        return match[0]

    # deal.II's tutorials are "step-20", and ours "step 2". A name after a dot is a member, and one beside a slash or after a quote a parameter.
    return re.sub(r"(?<![\w./:&#-])(?<!-&gt;)(?<!&quot;)(?:step-(?P<step>\d+)\b(?!\.cc)|(?P<scope>dealii::|dealflux::)?(?P<name>\w+(?:::\w+)*)\b(?![/-]))",
                  replace, text)


def link_page(html: str, index: Index, deal_ii_url: str) -> str:
    # Doxygen's versions mark inline code differently.
    html = re.sub(r'<span class="tt">(.*?)</span>', r"<code>\1</code>", html)
    # In code, Doxygen takes a variable such as "cell" for the enumerator of that name.
    html = re.sub(r'<a class="code hl_enumvalue"[^>]*>(\w+)</a>', r"\1", html)
    html = re.sub(r"<code>doc/([a-z-]+)\.md</code>", r'<a href="\1.html">\g<0></a>', html)
    start = html.find('<div class="contents">')
    if start < 0:
        return html
    pieces = re.split(r"(<a\b.*?</a>|<script\b.*?</script>|<h\d.*?</h\d>|<span class=\"(?:stringliteral|comment|preprocessor)\">.*?</span>"
                      r"|\\\(.*?\\\)|\\\[.*?\\\]|<[^>]*>)", html[start:], flags=re.DOTALL)
    is_code = False
    for number, piece in enumerate(pieces):
        if number % 2 == 0:
            pieces[number] = link_text(piece, is_code, index, deal_ii_url)
        elif piece in ("<code>", '<div class="line">', "</code>", "</div>"):
            is_code = not piece.startswith("</")
    return html[:start] + "".join(pieces)
