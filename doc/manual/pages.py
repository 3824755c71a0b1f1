"""Turn the repository's Markdown, which is written for GitHub, into Doxygen's."""

import itertools
import pathlib
import re
import shutil

ROOT = pathlib.Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
FRONT_PAGE = ROOT / "doc/README.md"
TUTORIALS = ROOT / "examples/README.md"
# The sections of the front page whose tables list the pages. Each becomes a branch of the tree.
KINDS = ["Guides", "Reference", "Theory"]
PROGRAM_HEADING = "## The commented program\n"
LINK = r"(?P<image>!?)\[(?P<label>[^\]]*)\]\((?P<target>[^) ]+)\)"


def page_id(path: pathlib.Path) -> str:
    return {FRONT_PAGE: "index", README: "overview"}.get(path, path.parent.name if path.name == "README.md" else path.stem)


def kind_id(kind: str) -> str:
    return "all-" + kind.lower()


def section_of_kind(kind: str) -> str:
    section = re.search(rf"^##+ {kind}\n(.*?)(?=^#|\Z)", FRONT_PAGE.read_text(), re.DOTALL | re.MULTILINE)
    if not section:
        raise SystemExit(f'{FRONT_PAGE} has no section "{kind}".')
    return section[1]


def section_id(path: pathlib.Path, heading: str) -> str:
    """GitHub's anchor, made unique across pages."""
    return page_id(path) + "-" + re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def commented_program(source: str) -> str:
    """A comment on lines of its own is prose, and the rest is code."""
    parts = re.split(r"((?:^ *//.*\n)+)", source, flags=re.MULTILINE)
    blocks = []
    for number, part in enumerate(parts):
        if number % 2 == 1:
            blocks.append(re.sub(r"^ *// ?", "", part, flags=re.MULTILINE))
        elif part.strip():
            blocks.append("```cpp\n" + part.strip("\n") + "\n```\n")
    return "\n".join(blocks)


def with_program(path: pathlib.Path) -> str:
    """A tutorial's page, with its source at the end of the section for it."""
    text = path.read_text()
    if not path.parent.name.startswith("step-"):
        return text
    end = text.index("\n## ", text.index(PROGRAM_HEADING))
    return text[:end] + "\n" + commented_program((path.parent / f"{path.parent.name}.cc").read_text()) + text[end:]


class Converter:
    """Converts the front page, the README, the tutorials, and every page in the front page's tables."""

    def __init__(self, output: pathlib.Path) -> None:
        self.output = output
        self.pages = [FRONT_PAGE, README, TUTORIALS]

    def attach(self, path: pathlib.Path, suffix: str) -> str:
        """Copy a file beside the HTML, and return its name there."""
        name = "-".join(path.relative_to(ROOT).parts) + suffix
        shutil.copy(path, self.output / name)
        return name

    def link(self, page: pathlib.Path, match: re.Match[str], is_contents: bool) -> str:
        if "://" in match["target"]:
            return match[0]
        name, _, anchor = match["target"].partition("#")
        target = (page.parent / name).resolve() if name else page
        label = re.sub(r"[`$*]", "", " ".join(match["label"].split()))
        if not target.is_file():
            raise SystemExit(f"{page} links to {match['target']}, which is no file.")
        if match["image"]:
            return f'<img src="{self.attach(target, "")}" alt="{label}"/>'
        if target.suffix != ".md":
            # As text, so that a browser shows it.
            return f'<a href="{self.attach(target, ".txt")}">{label}</a>'

        # In the tree, a page hangs below the table of contents that names it at the start of a row.
        is_entry = re.fullmatch(r"\| (\[.*, )?", match.string[:match.start()].rpartition("\n")[2]) is not None
        is_tutorial = target.parent.parent == TUTORIALS.parent
        is_new = is_contents and is_entry and is_tutorial == (page == TUTORIALS) and target not in self.pages
        if is_new:
            self.pages.append(target)
        return f'@{"subpage" if is_new else "ref"} {section_id(target, anchor) if anchor else page_id(target)} "{label}"'

    def convert(self, page: pathlib.Path, text: str, is_contents: bool) -> str:
        labels: list[str] = []
        # Doxygen does not see the stars of bold text that holds a link, a formula or code.
        bold = itertools.cycle(["<b>", "</b>"])

        def heading(level: str, title: str) -> str:
            if page == FRONT_PAGE and level == "#":
                branches = {page_id(README): "Overview", page_id(TUTORIALS): "Tutorials"} | {kind_id(kind): kind for kind in KINDS}
                # Under any title but the project's name, Doxygen leaves these branches out of the tree.
                return "# dealflux\n\n" + " &middot; ".join(f'@subpage {name} "{label}"' for name, label in branches.items())
            if page == FRONT_PAGE:
                # As HTML, so that the front page's sections stay out of the tree.
                return f"@anchor {section_id(page, title)}\n<h{len(level) - 1}>{title}</h{len(level) - 1}>"
            if page == README and level == "#":
                title = "Overview"
            labels.append(page_id(page) if level == "#" else section_id(page, title))
            # A title that comes again gets a number, as on GitHub.
            repeats = labels.count(labels[-1]) - 1
            contents = "\n\n@tableofcontents" if level == "#" and page != TUTORIALS else ""
            return f"{level} {title.replace('`', '')} {{#{labels[-1]}{f'-{repeats}' if repeats else ''}}}{contents}"

        def replace(match: re.Match[str]) -> str:
            if match["block"] or match["display"]:
                return "\\f[" + " ".join((match["block"] or match["display"]).split()) + "\\f]"
            if match["inline"]:
                return "\\f$" + " ".join(match["inline"].split()) + "\\f$"
            if match["heading"]:
                return heading(match["level"], match["heading"])
            if match[0] == "**":
                return next(bold)
            if match["target"]:
                return self.link(page, match, is_contents)
            # Doxygen would colour any other code as C++.
            return re.sub(r"^```(?!cpp)\w*(?=\n.)", "```{.unparsed}", match[0])

        pattern = "|".join([
            r"^```math\n(?P<block>.*?)^```", r"^```.*?^```", r"`[^`]*`", r"\$\$(?P<display>.*?)\$\$", r"\$(?P<inline>.*?)\$",
            r"^(?P<level>#+) (?P<heading>[^\n]*)", r"\*\*", LINK])
        return re.sub(pattern, replace, text, flags=re.DOTALL | re.MULTILINE)

    def write_all(self, directory: pathlib.Path) -> list[pathlib.Path]:
        """Returns the converted pages, the front page first."""
        branches = {kind_id(kind): f"# {kind} {{#{kind_id(kind)}}}\n" + self.convert(FRONT_PAGE, section_of_kind(kind), True) for kind in KINDS}
        # The tutorials join the list of pages during this loop.
        texts = {page_id(page): self.convert(page, with_program(page), page == TUTORIALS) for page in self.pages} | branches
        if missing := {*ROOT.glob("doc/*.md"), *ROOT.glob("examples/*/README.md")} - {*self.pages}:
            raise SystemExit(f"No table of contents links to {', '.join(map(str, sorted(missing)))}.")
        for name, text in texts.items():
            (directory / f"{name}.md").write_text(text)
        return [directory / f"{name}.md" for name in texts]
