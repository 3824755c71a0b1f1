#include <dealflux/io/mesh_file.h>

#include "io/eclipse_deck.h"
#include "io/output_file.h"
#include "io/text_input.h"

#ifdef DEALFLUX_WITH_GMSH
#  include <gmsh.h>
#endif

#include <fstream>
#include <regex>

#include "support/support.h"

namespace
{
  class Readers : public testing::Test
  {
  protected:
    void
    SetUp() override
    {
      std::string pattern =
        std::filesystem::temp_directory_path() / "dealflux-test-XXXXXX";
      directory = mkdtemp(pattern.data());
    }

    void
    TearDown() override
    {
      std::filesystem::remove_all(directory);
    }

    std::filesystem::path
    file(const std::string &content, const std::string &name = "input") const
    {
      std::ofstream(directory / name, std::ios::binary) << content;
      return directory / name;
    }

    RockProperties
    array(const std::string &content) const
    {
      return read_permeability(file(content), {3, 2, 1}, 2);
    }

    MeshFile
    deck(const std::string &content) const
    {
      return read_mesh(file(content));
    }

    std::filesystem::path directory;
  };

  std::string
  utf16(const std::string &ascii, const bool is_big_endian)
  {
    std::string wide;
    for (const char letter : ascii)
      wide +=
        is_big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
    return wide;
  }

  TEST_F(Readers, ArraysAsPeopleSaveThem)
  {
    const std::string         clean = "0.001 0.0225 3\n4 4 6\n";
    const std::vector<double> values{0.001, 0.0225, 3, 4, 4, 6};
    for (const std::string &text : std::vector<std::string>{
           clean,
           "\xEF\xBB\xBF" + clean,
           "\xFF\xFE" + utf16(clean, false),
           "\xFE\xFF" + utf16(clean, true),
           utf16(clean, false),
           "1.0D-3\t.0225\t3\r\n4\t4\t+6.",
           "1e-3,0.0225,3\r4,4,6\r",
           "0.001; 0.0225; 3;\n\n4; 4; 6;\n;;;\n",
           "Layer 36, in mD\n" + clean,
           "# kx\n\"0.001\",\"0.0225\",\"3\" -- row 1\n2*4 6",
           "permx\n1.0d-3, .0225 3 2*4 6/ the rest is ignored",
           "My rock model\nPERMX\n" + clean + "/"})
      EXPECT_EQ(array(text).permeability[0], values) << text;

    const RockProperties two = array(clean + "6*7");
    EXPECT_EQ(two.permeability[0], values);
    EXPECT_EQ(two.permeability[1], std::vector<double>(6, 7.));
  }

  TEST_F(Readers, BadAndAmbiguousArraysAreNamed)
  {
    EXPECT_REFUSED(array("1 2 3\n4 5"),
                   "has 5 values, but the mesh has 6 cells");
    EXPECT_REFUSED(array("1 2 3\n4 five 6"),
                   "line 2: \"five\" is not a number");
    EXPECT_REFUSED(array("nan 2 3\n4 5 6"),
                   "line 1: the permeability nan of cell 0 is not finite");
    EXPECT_REFUSED(array("1 2 3\n4 -5 6"),
                   "line 2: the permeability -5 of cell 4 is not positive");
    EXPECT_REFUSED(array("1,5 2,5 3,5\n4,5 5,5 6,5"), "decimal mark");
    EXPECT_REFUSED(array("1,5;2,5;3,5\n4,5;5,5;6,5"), "decimal mark");
    EXPECT_REFUSED(array("1,5, 2,5, 3,5\n4,5, 5,5, 6,5"), "decimal mark");
    EXPECT_REFUSED(array("1,5\n2,5\n3,5\n4,5\n5,5\n6,5"), "decimal mark");
    EXPECT_REFUSED(array("1. 2\n1 2\n1 2\n1 2\n1 2\n1 2"), "table of kx, ky");
    EXPECT_REFUSED(array("n/a,2,3\n4,5,6"), "line 1: \"n/a\" is not a number");
    EXPECT_REFUSED(array("1,2,3\n4,#N/A,6"),
                   "line 2: \"#N/A\" is not a number");
    EXPECT_REFUSED(array("gap,2,3\n4,5,6"), "\"gap,2,3\" is taken as a title");
    EXPECT_REFUSED(read_permeability(file("1"), {1, 1, 1}, 4),
                   "dimensions, not 4");
    EXPECT_REFUSED(array("1,,3\n4,5,6,7"), "a value is missing");
    EXPECT_REFUSED(array("99999999999999*1"), "99999999999999 values");
    EXPECT_REFUSED(array(std::string("12\0\0\1", 5)), "not a text file");
    EXPECT_REFUSED(array("\x1F\x8B\x08" + std::string(7, '\0')), "truncated");
    EXPECT_REFUSED(read_permeability(directory / "missing", {3, 2, 1}, 2),
                   "missing: No such file");
  }

  const std::string block_grid = "DIMENS\n 3 2 2 /\nDX\n 4*10 8*10 /\nDY\n "
                                 "12*20 /\nDZ\n 6*1 6*3 /\nTOPS\n 6*100 /\n";

  TEST_F(Readers, EclipseEditsApplyInOrder)
  {
    file("PERMX\n 12*5 /", "perm.inc");
    const MeshFile model =
      deck("RUNSPEC\nTITLE\n A DX model\nOIL\nWELLDIMS\n 1 2 /\nGRID\n" +
           block_grid +
           "INCLUDE\n './perm.inc' /\nSATNUM\n 12*1 /\nNTG\n 12*1 /\n"
           "BOX\n 2 3 1 1 2 2 /\nPERMX\n 7 1* /\nENDBOX\n"
           "COPY\n 'PERMX' 'PERMY' /\n PERMX PERMZ /\n/\n"
           "MULTIPLY\n PERMZ 0.1 4* 2 2 /\n PERMY 2 /\n/\n"
           "EQUALS\n PORO 0.25 /\n ACTNUM 0 1 1 1 1 1 1 /\n/\nADD\n PORO 0.25 "
           "3 3 /\n/\nPROPS\nPVTW\n 1 2 3 /\n");
    EXPECT_EQ(model.rock.permeability[0],
              std::vector<double>({0, 5, 5, 5, 5, 5, 5, 7, 5, 5, 5, 5}));
    EXPECT_EQ(model.rock.permeability[1],
              std::vector<double>({0, 5, 5, 5, 5, 5, 10, 14, 10, 10, 10, 10}));
    EXPECT_DOUBLE_EQ(model.rock.permeability[2][7], 0.7);
    EXPECT_EQ(model.rock.permeability[2][1], 5);
    EXPECT_EQ(model.rock.porosity[1], 0.25);
    EXPECT_EQ(model.rock.porosity[2], 0.5);

    const auto &mesh = std::get<CoarseMesh<3>>(model.mesh);
    ASSERT_EQ(mesh.cells.size(), 11U);
    EXPECT_EQ(mesh.cells[0].origin, 1U);
    EXPECT_EQ(mesh.cells[0].boundary_ids[0], inactive_boundary_id);
    EXPECT_EQ(mesh.geometry(mesh.cells.back()).center(),
              Point<3>(25, 30, 102.5));

    const auto triangulation = make_triangulation(mesh, MPI_COMM_WORLD);
    EXPECT_EQ(porosity_field(*triangulation, mesh, model.rock)(
                std::next(triangulation->begin_active()), {}),
              0.5);
  }

  std::string
  two_pillar_cells(const std::string &zcorn, const int y = 1)
  {
    std::ostringstream text;
    text << "SPECGRID\n 2 1 1 1 F /\nCOORD\n";
    for (const int j : {0, y})
      for (const int i : {0, 1, 2})
        text << i << ' ' << j << " 0 " << i + 0.5 << ' ' << j << " 1\n";
    text << "/\nZCORN\n" << zcorn << " /\n";
    return text.str();
  }

  TEST_F(Readers, CornerPointGridsOfEitherHandedness)
  {
    for (const int y : {1, -1})
      {
        const auto coarse =
          std::get<CoarseMesh<3>>(deck(two_pillar_cells("8*0 8*1", y)).mesh);
        const auto mesh = make_triangulation(coarse, MPI_COMM_WORLD);
        EXPECT_NEAR(GridTools::volume(*mesh), 2, 1e-14);
        EXPECT_EQ(mesh->begin()->center(), Point<3>(0.75, 0.5 * y, 0.5));
        for (const auto &cell : mesh->active_cell_iterators())
          for (const unsigned int f : cell->face_indices())
            if (const auto id = cell->face(f)->boundary_id();
                cell->at_boundary(f))
              {
                EXPECT_GT(unit_normal<3>(cell, f)[id / 2] *
                            (id % 2 == 0 ? -1 : 1),
                          0.8);
              }
      }
  }

  TEST_F(Readers, WhatWouldChangeTheAnswerIsRefusedByNameAndCell)
  {
    EXPECT_REFUSED(deck(two_pillar_cells("8*0 1 1 1 -1 1 1 1 1")),
                   "cell (2, 1, 1) is inverted");
    EXPECT_REFUSED(deck(block_grid + "EQUALS\n TRANX 0 /\n/"), "\"TRANX\"");
    for (const auto &bad : std::vector<std::pair<std::string, std::string>>{
           {"MULTZ\n 1 -0.5 10*1 /", "MULTZ is -0.5 in cell (2, 1, 1)"},
           {"FAULTS\n 'F' 1 2 1 1 1 1 X /\n/",
            "line 12: the fault \"F\" has the face X"},
           {"FAULTS\n 'F' 1 1 1 1 1 3 X /\n/", "from 1 to 2"},
           {"MULTFLT\n 'G' 0.1 /\n/", "no such fault"},
           {"EQUALREG\n PERMX 1 1 /\n/", "needs FLUXNUM"},
           {"NNC\n 1 1 1 1 1 1 5 /\n/", "to itself"},
           {"NONNC\nNNC\n 1 1 1 3 1 1 5 /\n/", "NONNC forbids"},
           {"EDITNNC\n 1 1 1 3 1 1 5 /\n/", "\"EDITNNC\""},
           {"MINPV\n 1 /", "needs PORO"},
           {"EQUALS\n TOPS 100 /\n/",
            "cell (1, 1, 2) lies within the cell above"},
           {"SKIP\nMULTX\n", "no ENDSKIP"},
           {"INCLUDE\n '$HERE/x' /", "no such alias"}})
      EXPECT_REFUSED(deck(block_grid + bad.first), bad.second);
    EXPECT_REFUSED(array("PERMX\n 6*1 /\nMULTX\n 6*0.5 /"),
                   "belongs in the file of the mesh");
    for (const std::string unended : {"SATNUM\n 12*1\n", "MAPUNITS\n METRES\n"})
      EXPECT_REFUSED(deck(block_grid + unended + "MULTZ\n 12*0 /"),
                     "\"MULTZ\" among its values");
    EXPECT_REFUSED(deck(block_grid + "PINCH\n 0.1 GAP\nMULTZ\n 12*0 /"),
                   "Is a slash missing?");
    EXPECT_REFUSED(deck("RUNSPEC\nRPTRUNSP\nDUALPORO\n" + block_grid),
                   "\"DUALPORO\"");
    EXPECT_REFUSED(deck("MINPV 1000 / m3\n" + block_grid), "MINPV needs PORO");
    EXPECT_REFUSED(deck(block_grid + "PERMYY\n 12*1 /"),
                   "Did you mean \"PERMY\"");
    EXPECT_REFUSED(deck(block_grid + "PERMX\n 11*1 -1 /"),
                   "PERMX is -1 in cell (3, 2, 2)");
    EXPECT_REFUSED(deck(block_grid + "PERMX\n 5*1 1* 6*1 /"),
                   "PERMX has no value for cell (3, 2, 1)");
    EXPECT_REFUSED(deck(block_grid + "PERMX\n 11*1 /"),
                   "PERMX has 11 values, but 12");
    EXPECT_REFUSED(deck(block_grid + "PERMX\n 1 2 3"), "truncated");
    EXPECT_REFUSED(deck(block_grid + "PERMX\n 99999999999*1 /"),
                   "repeat count");
    EXPECT_REFUSED(deck(block_grid + "INCLUDE\n 'input' /"), "cycle");
    EXPECT_REFUSED(deck("DIMENS\n 100000 100000 100000 /"), "too large");
  }

  /** The factors of the contacts between two cells, given by their places in
   * the arrays. */
  double
  factor_between(const MeshFile    &file,
                 const unsigned int a,
                 const unsigned int b)
  {
    const auto &mesh = std::get<CoarseMesh<3>>(file.mesh);
    double      sum  = 0;
    for (const Contact &contact : mesh.contacts)
      if (mesh.cells[contact.cells[0]].origin == a &&
          mesh.cells[contact.cells[1]].origin == b)
        sum += contact.factor;
    return sum;
  }

  TEST_F(Readers, MultipliersCombineAsInFlow)
  {
    const MeshFile model =
      deck(block_grid +
           "FAULTS\n F1 1 1 1 2 1 1 X /\n F2 3 3 1 1 1 2 I- /\n G 1 3 1 1 1 1 "
           "J /\n/\nMULTFLT\n 'F*' 0.5 /\n F2 0.25 /\n/\n"
           "MULTX\n 3 11*1 /\nOPERNUM\n 6*1 3*2 3*3 /\n"
           "MULTREGT\n 1 1* 0.1 Z 1* O /\n 3 1 0.2 /\n 2 2 0.3 X NONNC /\n/\n"
           "EDIT\nMULTX\n 7 11*1 /\nMULTFLT\n F2 8 /\n F2 2 /\n/\n");
    EXPECT_DOUBLE_EQ(factor_between(model, 0, 1), 0.5 * 3 * 7);
    EXPECT_DOUBLE_EQ(factor_between(model, 3, 4), 0.5);
    EXPECT_DOUBLE_EQ(factor_between(model, 1, 2), 0.25 * 2);
    EXPECT_DOUBLE_EQ(factor_between(model, 0, 3), 1);
    EXPECT_DOUBLE_EQ(factor_between(model, 0, 6), 0.1);
    EXPECT_DOUBLE_EQ(factor_between(model, 3, 9), 0.2);
    EXPECT_DOUBLE_EQ(factor_between(model, 6, 7), 0.3);
    EXPECT_DOUBLE_EQ(factor_between(model, 6, 9), 1);
  }

  TEST_F(Readers, TransmissibilitiesAndPoreVolumesHaveTheDecksUnits)
  {
    const std::string linked = '\n' + block_grid + "NNC\n 1 1 1 3 2 2 5 /\n/\n";
    // Darcy's constant, as the manuals of reservoir simulators print it.
    for (const auto &[units, constant] :
         std::map<std::string, double>{{"METRIC", 0.00852702},
                                       {"FIELD", 0.00112712},
                                       {"LAB", 3.6},
                                       {"PVT-M", 0.00864}})
      EXPECT_NEAR(
        factor_between(deck(units + linked), 0, 11) * constant, 5, 2e-5);

    // The top cells have pores of 50 cubic feet, or 8.9 barrels.
    const std::string porous = block_grid + "PORO\n 12*0.5 /\nNTG\n 12*0.5 /\n";
    const auto        count  = [&](const std::string &text) {
      return std::get<CoarseMesh<3>>(deck(text).mesh).cells.size();
    };
    EXPECT_EQ(count("FIELD\n" + porous + "MINPV\n 8.8 /"), 12U);
    EXPECT_EQ(count("FIELD\n" + porous + "MINPV\n 9 /"), 6U);
    EXPECT_EQ(count(porous + "MINPV\n 51 /\nMULTPV\n 2 11*1 /"), 7U);
    EXPECT_EQ(count(porous + "MINPV\n 51 /\nEDIT\nADD\n PORV 2 1 2 1 1 /\n/"),
              8U);
    EXPECT_EQ(count(porous + "MULTPV\n 11*2 0 /"), 11U);
    EXPECT_DOUBLE_EQ(
      deck(porous +
           "MULTPV\n 12*7 /\nEDIT\nMULTPV  in m3 / m3\n 12*2 /\nPORV\n 12*20 /")
        .rock.porosity[4],
      0.2);
    EXPECT_DOUBLE_EQ(
      deck(porous + "EDIT\nMULTIPLY\n PORV 3 /\n/").rock.porosity[4], 0.75);
  }

  TEST_F(Readers, AFaultJoinsCellsWithoutACommonCorner)
  {
    const MeshFile model =
      deck("DIMENS\n 2 1 3 /\nCOORD\n 0 0 0 0 0 1  1 0 0 1 0 1  2 0 0 2 0 1  0 "
           "1 0 0 1 1  1 1 0 1 1 1  2 1 0 2 1 1 /\n"
           "ZCORN\n 2 2 0 0 2 2 0 0  3 3 1 1 3 3 1 1  3 3 1 1 3 3 1 1  4 4 2 2 "
           "4 4 2 2  4 4 2 2 4 4 2 2  5 5 3 3 5 5 3 3 /\nACTNUM\n 1 4*0 1 /\n");
    EXPECT_EQ(factor_between(model, 0, 5), 1);
  }

  TEST_F(Readers, EditsByRegion)
  {
    const std::string regions =
      block_grid + "PERMX\n 12*1 /\nFLUXNUM\n 6*1 6*2 /\nMULTNUM\n 1 11*2 /\n"
                   "EQUALREG\n PERMX 4 2 /\n/\nADDREG\n PERMX 1 1 M "
                   "/\n/\nMULTIREG\n PERMX 10 2 F /\n/\n"
                   "COPYREG\n PERMX PERMY 1 F /\n PERMX PERMY 2 F /\n/\n";
    EXPECT_EQ(deck(regions).rock.permeability[1],
              std::vector<double>({2, 1, 1, 1, 1, 1, 40, 40, 40, 40, 40, 40}));
    EXPECT_EQ(deck("GRIDOPTS\n NO 2 /\n" + regions).rock.permeability[1],
              std::vector<double>({2, 4, 4, 4, 4, 4, 40, 40, 40, 40, 40, 40}));
  }

  TEST_F(Readers, EclipseNoticesAndSides)
  {
    const MeshFile model = deck("My model\n" + block_grid +
                                "GRIDUNIT\n 'METRES ' ' ' /\nPORO\n 5*0.2 0 "
                                "6*0.2 /\nEQUALS\n ACTNUM 0 1 1 /\n/");
    ASSERT_EQ(model.rock.notices.size(), 2U);
    EXPECT_NE(model.rock.notices[0].find("title"), std::string::npos);
    EXPECT_NE(model.rock.notices[1].find("first in cell (3, 2, 1)"),
              std::string::npos);
    const auto &sides = std::get<CoarseMesh<3>>(model.mesh).boundaries;
    ASSERT_EQ(sides.size(), 5U);
    EXPECT_EQ(sides[0].name, "xmax");
  }

  TEST_F(Readers, NoKeywordIsSkippedByThePatternOfItsName)
  {
    for (const std::string keyword :
         {"ISOLNUM", "AQUNUM", "FIPSEPARATE", "RPTNONSENSE", "MYNUM"})
      EXPECT_REFUSED(deck(block_grid + keyword + "\n 12*1 /"),
                     keyword.substr(0, 8));
  }

#ifdef DEALFLUX_WITH_GMSH
  TEST_F(Readers, TheCallersGmshIsLeftAsItWas)
  {
    const std::string triangle =
      "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 "
      "1 0\n$EndNodes\n"
      "$Elements\n1\n1 2 2 1 1 1 2 3\n$EndElements\n";
    // From 9.8, deal.II has started it.
    const bool is_ours = !DEAL_II_VERSION_GTE(9, 8, 0);
    if (is_ours)
      gmsh::initialize(0, nullptr, false);
    gmsh::option::setNumber("General.Verbosity", 1);
    gmsh::option::setNumber("General.Terminal", 1);
    gmsh::model::add("mine");
    gmsh::model::geo::addPoint(1, 2, 3, 0, 7);
    gmsh::model::geo::synchronize();

    EXPECT_EQ(std::get<CoarseMesh<2>>(deck(triangle).mesh).cells.size(), 1U);
    EXPECT_REFUSED(
      deck(std::regex_replace(triangle, std::regex("1 2 3\n"), "1 2 9\n")),
      "damaged");

    std::string name;
    gmsh::model::getCurrent(name);
    EXPECT_EQ(name, "mine");
    gmsh::vectorpair entities;
    gmsh::model::getEntities(entities);
    EXPECT_EQ(entities, gmsh::vectorpair({{0, 7}}));
    double terminal = 0;
    gmsh::option::getNumber("General.Terminal", terminal);
    EXPECT_EQ(terminal, 1);
    if (is_ours)
      gmsh::finalize();
    EXPECT_EQ(std::get<CoarseMesh<2>>(deck(triangle).mesh).cells.size(), 1U);
  }
#endif

  /** Any damage gives a result or a refusal. */
  TEST_F(Readers, SurviveRandomDamage)
  {
    const std::vector<std::string> samples = {
      block_grid + "PERMX\n 12*5 /\nBOX\n 2 3 1 1 2 2 /\nEQUALS\n PERMX 2 /\n "
                   "ACTNUM 0 1 1 /\n/\nENDBOX\nCOPY\n PERMX PERMY /\n/\n",
      two_pillar_cells("8*0 8*1") + "ACTNUM\n 1 1 /\nPERMX\n 1 2 /\n",
      "Title\n1.0D-3, 2, 3 -- x\n2*4 6\n",
      two_pillar_cells("0 0 .3 .3 0 0 .3 .9 1 1 1 .3 4*1") +
        "PERMX\n 1 2 /\nPERMZ\n 0 2 /\nFAULTS\n F 1 1 1 1 1 1 X "
        "/\n/\nMULTFLT\n F 0.1 /\n/\nPINCH\n 1 NOGAP /\n",
      block_grid +
        "PORO\n 12*0.2 /\nFLUXNUM\n 6*1 6*2 /\nMULTREGT\n 1 2 0.1 2* F "
        "/\n/\nMULTIREG\n PORO 2 1 /\n/\nNNC\n 1 1 1 3 2 2 5 /\n/\nMINPV\n 50 "
        "/\nSKIP\nDX\nENDSKIP\nEDIT\nADD\n PORV 1 /\n/\n"};
    const std::vector<std::string> splinters = {
      "/",          "*",
      "'",          "\n",
      " ",          "--",
      "-",          ",",
      "0",          "99",
      "1e308",      "nan",
      "3*",         "\xFF\xFE",
      "BOX ",       "COPY ",
      " ZCORN ",    " COORD ",
      " TOPS ",     "\nDIMENS 2 2 2 /\n",
      "\nINCLUDE ", std::string(1, '\0')};
    std::mt19937 engine(1);
    unsigned int n_read = 0, n_refused = 0;
    for (unsigned int trial = 0; trial < 30000; ++trial)
      {
        std::string text = samples[trial % 5];
        for (unsigned int n = 1 + engine() % 3; n > 0; --n)
          text.replace(
            engine() % (text.size() + 1),
            engine() % 4,
            engine() % 3 == 0 ? "" : splinters[engine() % splinters.size()]);
        const std::string result = refusal_of([&] {
          if (trial % 5 == 2)
            array(text);
          else if (auto mesh = std::get<CoarseMesh<3>>(deck(text).mesh);
                   mesh.is_polyhedral)
            refine_uniformly(mesh);
        });
        ++(result == "nothing was refused" ? n_read : n_refused);
      }
    EXPECT_GT(n_read, 500U);
    EXPECT_GT(n_refused, 500U);
  }

  TEST_F(Readers, AFailedWriteLeavesTheOldFile)
  {
    const std::filesystem::path path = file("old");
    EXPECT_THROW(dealflux::internal::write_whole(path,
                                                 [](std::ostream &out) {
                                                   out << "half" << std::flush;
                                                   throw std::runtime_error(
                                                     "the disk is full");
                                                 }),
                 std::runtime_error);
    EXPECT_EQ(dealflux::internal::read_text(path), "old");
    EXPECT_EQ(std::distance(std::filesystem::directory_iterator(directory), {}),
              1);
  }

  TEST_F(Readers, EclipseFillsWhatADeckLeavesOut)
  {
    const MeshFile model = deck("TITLE\n\nA model of mine\nDIMENS\n 2 1 3 "
                                "/\nDX\n 10 20 /\nDY\n 2*1 /\nDZ\n 2*2 /\n"
                                "BOX\n 1 2 1 1 1 1 /\nPERMX\n 3 4 /\nPERMZ\n 5 "
                                "1* /\nBOX\n 1 2 1 1 2 2 /\nPERMX\n 7 8 /\n");
    EXPECT_EQ(model.rock.permeability[0],
              (std::vector<double>{3, 4, 7, 8, 3, 4}));
    EXPECT_EQ(model.rock.permeability[2],
              (std::vector<double>{5, 0, 5, 0, 5, 0}));
    EXPECT_PRED_FORMAT2(testing::IsSubstring,
                        "PERMZ is defaulted in 1 cell",
                        model.rock.notices.at(0));
    const auto &mesh = std::get<CoarseMesh<3>>(model.mesh);
    EXPECT_EQ(mesh.geometry(mesh.cells.back()).center(), Point<3>(20, 0.5, 5));
  }

} // namespace
