"""Build the manual as HTML that needs no network. The CMake target "manual" runs this."""

import argparse
import pathlib
import shutil
import subprocess
import tempfile
import xml.etree.ElementTree as xml

import checks
import links
import pages
import search

HERE = pathlib.Path(__file__).resolve().parent
# What MathJax 2 needs to draw TeX as SVG.
MATHJAX_PARTS = ["extensions", "jax/element", "jax/input/TeX", "jax/output/SVG"]


def copy_mathjax(source: pathlib.Path, target: pathlib.Path) -> None:
    def other_fonts(directory: str, names: list[str]) -> list[str]:
        return [name for name in names if pathlib.Path(directory).name == "fonts" and name != "TeX"]

    for part in MATHJAX_PARTS:
        shutil.copytree(source / part, target / part, ignore=other_fonts)
    shutil.copy(source / "MathJax.js", target)


def write_layout(doxygen: pathlib.Path, path: pathlib.Path) -> pathlib.Path:
    """This Doxygen's own layout, but a class begins with its description and example, and not with the list of its members."""
    subprocess.run([doxygen, "-l", path], cwd=path.parent, check=True)
    layout = xml.parse(path)
    (page,) = layout.findall("class")
    order = ["includes", "detaileddescription"]
    page[:] = [part for tag in order for part in page.findall(tag)] + [part for part in page if part.tag not in [*order, "briefdescription"]]
    layout.write(path)
    return path


def run_doxygen(options: argparse.Namespace, converted: list[pathlib.Path], scratch: pathlib.Path) -> pathlib.Path:
    """Returns the tag file, which lists what was documented."""
    headers, tags = pages.ROOT / "include", scratch / "dealflux.tag"
    settings = {
        "PROJECT_NUMBER": [options.version], "INPUT": [*converted, HERE / "namespaces.dox", headers], "USE_MDFILE_AS_MAINPAGE": converted[:1],
        "STRIP_FROM_PATH": [headers, scratch], "STRIP_FROM_INC_PATH": [headers], "HTML_OUTPUT": [options.output],
        "HTML_EXTRA_STYLESHEET": [HERE / "style.css"], "GENERATE_TAGFILE": [tags], "LAYOUT_FILE": [write_layout(options.doxygen, scratch / "layout.xml")]}
    lines = [key + " = " + " ".join(f'"{value}"' for value in values) for key, values in settings.items()]
    if subprocess.run([options.doxygen, "-"], input="\n".join([(HERE / "Doxyfile").read_text(), *lines, ""]), text=True, check=False).returncode:
        raise SystemExit("Doxygen has found the faults above.")
    return tags


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ["output", "doxygen", "mathjax", "deal-ii-headers"]:
        parser.add_argument(f"--{name}", type=pathlib.Path, required=True)
    for name in ["version", "deal-ii-url"]:
        parser.add_argument(f"--{name}", required=True)
    options = parser.parse_args()

    # Pages of an earlier build would outlive their sources.
    if (options.output / "mathjax").is_dir():
        shutil.rmtree(options.output)
    copy_mathjax(options.mathjax, options.output / "mathjax")
    with tempfile.TemporaryDirectory() as scratch:
        converter = pages.Converter(options.output)
        tags = run_doxygen(options, converter.write_all(pathlib.Path(scratch)), pathlib.Path(scratch))
        index = links.deal_ii_index(options.deal_ii_headers, options.deal_ii_url) | links.own_index(tags)
    for page in options.output.glob("*.html"):
        if not page.name.endswith("_source.html"):
            page.write_text(links.link_page(page.read_text(), index, options.deal_ii_url))
    sections = search.add_search(options.output, [pages.page_id(page) for page in converter.pages])
    if faults := list(checks.faults(options.output, sections)):
        raise SystemExit("\n".join(faults))
    print(f"Open {(options.output / 'index.html').as_uri()}")


if __name__ == "__main__":
    main()
