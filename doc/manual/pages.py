"""Turn the repository's Markdown, which is written for GitHub, into Doxygen's."""

import pathlib
import re
import shutil

ROOT = pathlib.Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
TUTORIALS = ROOT / "examples/README.md"
PROGRAM_HEADING = "## The commented program\n"
LINK = r"(?P<image>!?)\[(?P<label>[^\]]*)\]\((?P<target>[^) ]+)\)"


def page_id(path: pathlib.Path) -> str:
    return "index" if path == README else path.parent.name if path.name == "README.md" else path.stem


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
    """Converts the README and every page that can be reached from it."""

    def __init__(self, output: pathlib.Path) -> None:
        self.output = output
        self.pages = [README]

    def attach(self, path: pathlib.Path, suffix: str) -> str:
        """Copy a file beside the HTML, and return its name there."""
        name = "-".join(path.relative_to(ROOT).parts) + suffix
        shutil.copy(path, self.output / name)
        return name

    def link(self, page: pathlib.Path, match: re.Match[str]) -> str:
        if "://" in match["target"]:
            return match[0]
        name, _, anchor = match["target"].partition("#")
        target = (page.parent / name).resolve() if name else page
        label = re.sub(r"`([^`]*)`", r"\1", " ".join(match["label"].split()))
        if match["image"]:
            return f'<img src="{self.attach(target, "")}" alt="{label}"/>'
        if target.suffix != ".md":
            # As text, so that a browser shows it.
            return f'<a href="{self.attach(target, ".txt")}">{label}</a>'

        # In the tree of pages, the tutorials hang below their index and the rest below the README, in the order of the tables there.
        parent = TUTORIALS if target.parent.parent == TUTORIALS.parent else README
        is_entry = re.fullmatch(r"\| (\[.*, )?", match.string[:match.start()].rpartition("\n")[2]) is not None
        is_new = page == parent and is_entry and target not in self.pages
        if is_new:
            self.pages.append(target)
        return f'@{"subpage" if is_new else "ref"} {section_id(target, anchor) if anchor else page_id(target)} "{label}"'

    def convert(self, page: pathlib.Path) -> str:
        labels: list[str] = []

        def heading(level: str, title: str) -> str:
            if page == README and level == "#":
                return f"# {title}"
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
            if match["target"]:
                return self.link(page, match)
            # Doxygen would colour any other code as C++.
            return re.sub(r"^```(?!cpp)\w*(?=\n.)", "```{.unparsed}", match[0])

        pattern = "|".join([
            r"^```math\n(?P<block>.*?)^```", r"^```.*?^```", r"`[^`]*`", r"\$\$(?P<display>.*?)\$\$", r"\$(?P<inline>.*?)\$",
            r"^(?P<level>#+) (?P<heading>[^\n]*)", LINK])
        return re.sub(pattern, replace, with_program(page), flags=re.DOTALL | re.MULTILINE)

    def write_all(self, directory: pathlib.Path) -> list[pathlib.Path]:
        """Returns the converted pages, the README first."""
        written = []
        for page in self.pages:
            written.append(directory / f"{page_id(page)}.md")
            written[-1].write_text(self.convert(page))
        if missing := {*ROOT.glob("doc/*.md"), *ROOT.glob("examples/*/README.md")} - {*self.pages}:
            raise SystemExit(f"No table of contents links to {', '.join(map(str, sorted(missing)))}.")
        return written
