"""The C++ in the README, in the manual's pages and in the headers' comments must compile. doc/contributing.md has the rules for a block."""

import json
import re
import shlex
import unittest

from package import BUILD, ROOT, run

DEAL_II_HEADERS = """
    base/function_lib base/quadrature_lib distributed/grid_refinement distributed/tria dofs/dof_renumbering dofs/dof_tools fe/fe_dgq fe/fe_q
    fe/fe_raviart_thomas fe/fe_simplex_p fe/fe_system fe/fe_values fe/mapping_q grid/grid_generator grid/grid_refinement grid/grid_tools
    lac/precondition lac/solver_cg lac/sparse_matrix lac/trilinos_precondition numerics/data_out numerics/vector_tools""".split()
# What a reader's program has. The coefficient is that of deal.II's step-6.
PROGRAM = """
#include <fstream>
#include <iostream>
using namespace dealii;
template <int dim> double coefficient(const Point<dim> &) { return 1; }
constexpr int dim = 2;
extern Triangulation<dim>                          triangulation;
extern const Mapping<dim>                         &mapping;
extern DoFHandler<dim>                             dof_handler;
extern const FiniteElement<dim>                   &fe;
extern AffineConstraints<double>                   constraints;
extern Vector<double>                              solution, cell_rhs;
extern dealflux::Problem<dim>                      problem;
extern const DoFHandler<dim>::active_cell_iterator cell;
extern FullMatrix<double>                          cell_matrix;
"""
INCLUDE = re.compile(r"^ *#include .*", re.MULTILINE)


def blocks_of(text):
    """The blocks of a page or a header, each with the number of its first line."""
    for match in re.finditer(r"^ *```cpp\n(?P<page>.*?)^ *```|@code\n(?P<header>.*?)^ *\* @endcode", text, re.DOTALL | re.MULTILINE):
        code = match["page"] or re.sub(r"^ *\*", "", match["header"], flags=re.MULTILINE)
        yield text.count("\n", 0, match.start()) + 2, code


def translation_unit(texts):
    """One function for each file, in which a block sees the names of the blocks before it. An error names the file and its line."""
    headers = [str(path.relative_to(ROOT / "include")) for path in sorted(ROOT.glob("include/dealflux/*/*.h"))]
    includes = [f"#include <{name}>" for name in headers + [f"deal.II/{name}.h" for name in DEAL_II_HEADERS]]
    functions = []
    for number, (name, text) in enumerate(texts.items()):
        blocks = list(blocks_of(text))
        for line, code in blocks:
            includes += [f'#line {line + offset} "{name}"\n{row}' for offset, row in enumerate(code.splitlines()) if INCLUDE.match(row)]
        scopes = "".join(f'{{\n#line {line} "{name}"\n{INCLUDE.sub("", code)}' for line, code in blocks)
        functions.append(f"void file_{number}() {{{scopes}{'}' * len(blocks)}}}")
    return "\n".join([*includes, '#line 1 "the declarations in test_documented_code.py"', PROGRAM, *functions, ""])


def library_flags():
    units = json.loads((BUILD / "compile_commands.json").read_text())
    compiler, *words = shlex.split(next(unit["command"] for unit in units if "dealflux_release.dir" in unit["command"]))
    return [compiler] + [word for before, word in zip(["", *words], words) if re.match("-(I|D|isystem|std)", word) or before == "-isystem"]


class DocumentedCode(unittest.TestCase):
    def test_every_block_compiles(self):
        paths = [ROOT / "README.md", *sorted(ROOT.glob("doc/*.md")), *sorted(ROOT.glob("include/dealflux/*/*.h"))]
        texts = {str(path): path.read_text() for path in paths}
        for name, text in texts.items():
            self.assertEqual(len(list(blocks_of(text))), len(re.findall(r"^ *(?:``` *c(?:pp|\+\+)|\* .*@code)", text, re.MULTILINE)), f"A block of {name} would be skipped.")
        unit = BUILD / "tests/documented_code.cc"
        unit.write_text(translation_unit(texts))
        run("ccache", *library_flags(), "-c", "-fsyntax-only", "-w", unit)


if __name__ == "__main__":
    unittest.main()
