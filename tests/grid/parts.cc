// Boxes and arrays that each rank makes for itself, against the whole ones.

#include <dealflux/io/permeability_file.h>

#include <unistd.h>
#include <zlib.h>

#include <fstream>

#include "support/solver_support.h"

namespace
{
  template <int dim>
  std::array<unsigned int, dim>
  random_counts(Random &random, const double most)
  {
    std::array<unsigned int, dim> counts{};
    for (unsigned int &count : counts)
      count = unsigned(random(1, most + 1));
    return counts;
  }

  template <int dim>
  void
  check_parts(const unsigned int seed, const CellType type)
  {
    Random           random(seed);
    const auto       counts = random_counts<dim>(random, seed % 3 == 0 ? 2 : 7);
    const Point<dim> size(
      random.vector<dim>() +
      2 * Point<dim>(GeometryInfo<dim>::unit_cell_vertex((1U << dim) - 1)));
    CoarseMesh<dim> whole = make_box<dim>(counts, size, type),
                    part =
                      make_box_part<dim>(counts, size, MPI_COMM_WORLD, type);
    for (CoarseMesh<dim> *const mesh : {&whole, &part})
      distort(*mesh, static_cast<Distortion>(seed % 4), 0.1, seed);

    const auto triangulation =
      make_triangulation(part, MPI_COMM_WORLD, MeshUse::fixed);
    std::vector<double> n_owners(whole.cells.size());
    const auto          indices = index_fields(*triangulation, part);
    for (const auto &cell : owned_cells(*triangulation))
      {
        const auto &twin = whole.cells.at(coarse_cell_number<dim>(cell));
        ++n_owners[coarse_cell_number<dim>(cell)];
        for (const unsigned int v : cell->vertex_indices())
          EXPECT_EQ(cell->vertex(v), whole.vertices[twin.vertices[v]]);
        EXPECT_EQ(indices[0](cell, {}), 1 + twin.origin % counts[0]);
        EXPECT_EQ(indices[1](cell, {}),
                  1 + twin.origin / counts[0] % counts[1]);
      }
    Utilities::MPI::sum(n_owners, MPI_COMM_WORLD, n_owners);
    EXPECT_EQ(n_owners, std::vector<double>(whole.cells.size(), 1));

    // A missing ghost cell or a wrong boundary id would change the flow.
    const auto serial =
      make_triangulation(whole, MPI_COMM_SELF, MeshUse::fixed);
    const Problem<dim> problem =
      flow_along_x<dim>(random_cellwise_permeability<dim>(seed));
    Options options = tight_options();
    options.degree  = 1 + seed % 2;
    const Method method =
      seed % 2 == 0 ? Method::multipoint : Method::hybrid_rt;
    expect_same_solution(
      DarcySolver<dim>(*triangulation, method, options).solve(problem),
      DarcySolver<dim>(*serial, method, options).solve(problem),
      1e-9);
  }

  TEST(Parts, MakeUpTheWholeBox)
  {
    for (unsigned int seed = 0; seed < (is_debug ? 4 : 12); ++seed)
      {
        SCOPED_TRACE(seed);
        for (const CellType type : cell_types<2>())
          check_parts<2>(seed, type);
        for (const CellType type : cell_types<3>())
          if (!is_debug || seed % 3 == 0)
            check_parts<3>(seed, type);
      }
  }

  TEST(Parts, AreBalancedAndSmall)
  {
    const auto part = make_box_part<2>({{300, 200}}, {1, 1}, MPI_COMM_WORLD);
    // A cut is off by half a row at most, and the ghost cells are two rows.
    EXPECT_NEAR(part.cells.size() * n_ranks() / 60000., 1, 0.05);
  }

  TEST(Parts, AreRefusedWhereTheWholeIsNeeded)
  {
    auto square = make_box_part<2>({{6, 5}}, {1, 1}, MPI_COMM_WORLD);
    auto cube   = make_box_part<3>({{6, 5, 2}}, {1, 1, 1}, MPI_COMM_WORLD);
    EXPECT_REFUSED(make_triangulation(square, MPI_COMM_WORLD),
                   "needs a whole mesh");
    EXPECT_REFUSED(refine_uniformly(square), "needs a whole mesh");
    EXPECT_REFUSED(label_box_sides(square), "needs a whole mesh");
    EXPECT_REFUSED(make_polyhedral(cube), "needs a whole mesh");
    if (n_ranks() == 1)
      return;
    EXPECT_REFUSED(FixedMesh<2>(square, MPI_COMM_SELF), "made for other ranks");
    EXPECT_REFUSED(
      FixedMesh<2>(make_box_part<2>({{6, 5}}, {1, 1}, MPI_COMM_SELF),
                   MPI_COMM_WORLD),
      "made for other ranks");
    if (Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 1)
      square.part.reset();
    EXPECT_REFUSED(FixedMesh<2>(square, MPI_COMM_WORLD), "ranks have a part");
  }

  /** A gzipped file that all ranks see, or only the first. */
  struct SharedFile
  {
    explicit SharedFile(const std::string &text, const bool is_shared = true)
      : path(std::filesystem::temp_directory_path() /
             ("dealflux-parts-" +
              std::to_string(is_shared ?
                               Utilities::MPI::max(getpid(), MPI_COMM_WORLD) :
                               getpid())))
    {
      if (is_first)
        {
          gzFile file = gzopen(path.c_str(), "wb1");
          gzwrite(file, text.data(), text.size());
          gzclose(file);
        }
      MPI_Barrier(MPI_COMM_WORLD);
    }

    ~SharedFile()
    {
      MPI_Barrier(MPI_COMM_WORLD);
      if (is_first)
        std::remove(path.c_str());
    }

    const bool is_first = Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0;
    const std::filesystem::path path;
  };

  /** Large enough that a file is read in several pieces. */
  constexpr std::array<unsigned int, 3> array_counts{{31, 22, 15}};
  constexpr unsigned int                n_in_array = 31 * 22 * 15;

  /** Entry i of the file is 1.5 + i / 7, so that runs cross rows and arrays. */
  std::string
  array_text(const unsigned int first,
             const unsigned int end,
             const std::string &line_end)
  {
    std::string text;
    for (unsigned int i = first; i < end; ++i)
      text += std::to_string(1 + i / 7) + ".5" + (i % 5 == 4 ? line_end : " ");
    return text;
  }

  TEST(Parts, ReadTheirOwnValuesFromAnyKindOfFile)
  {
    const std::string plain = array_text(0, 3 * n_in_array, "\n");
    std::string       repeated, wide = "\xFF\xFE", deck;
    for (unsigned int i = 0; i < 3 * n_in_array; i += 7)
      repeated += std::to_string(std::min(7U, 3 * n_in_array - i)) + '*' +
                  std::to_string(1 + i / 7) + ".5\n";
    for (const char letter : plain)
      wide += {letter, '\0'};
    for (unsigned int d = 0; d < 3; ++d)
      deck += std::string("PERM") + "XYZ"[d] + '\n' +
              array_text(d * n_in_array, (d + 1) * n_in_array, "\n") + "/\n";

    const FixedMesh<3> mesh(
      make_box_part<3>(array_counts, {1, 1, 1}, MPI_COMM_WORLD),
      MPI_COMM_WORLD);
    for (const auto &[text, is_shared] :
         {std::pair(plain, true),
          {plain, false},
          {repeated, true},
          {wide, true},
          {deck, true},
          {"kx, ky, kz\r\n" + array_text(0, 3 * n_in_array, " # five\r\n"),
           true},
          {array_text(0, 3 * n_in_array, " "), true}})
      {
        SCOPED_TRACE(text.substr(0, 20));
        const RockProperties rock = read_permeability(
          SharedFile(text, is_shared).path, mesh.coarse_mesh(), MPI_COMM_WORLD);
        EXPECT_EQ(rock.permeability[2].size(), mesh.coarse_mesh().cells.size());
        const TensorField<3> K       = permeability_field(mesh, rock);
        unsigned int         n_wrong = 0;
        for (const auto &cell : owned_cells(mesh.triangulation()))
          for (unsigned int d = 0; d < 3; ++d)
            {
              const unsigned int run =
                (d * n_in_array + coarse_cell_number<3>(cell)) / 7;
              n_wrong += K(cell, {})[d][d] != 1.5 + run;
            }
        EXPECT_EQ(n_wrong, 0U);
      }
  }

  TEST(Parts, AllRefuseAFaultInAnyPartOfTheFile)
  {
    const auto part = make_box_part<3>(array_counts, {1, 1, 1}, MPI_COMM_WORLD);
    const auto read = [&](const std::string &text) {
      read_permeability(SharedFile(text).path, part, MPI_COMM_WORLD);
    };
    const std::string most = array_text(0, 3 * n_in_array - 5, "\n");
    EXPECT_REFUSED(read(most + "1 1 -1 1 1\n"),
                   "line 6138: the permeability -1");
    EXPECT_REFUSED(read(most + "1 1 nan 1 1\n"), "line 6138");
    EXPECT_REFUSED(read(most), "has 30685 values");
    EXPECT_REFUSED(read_permeability("no-such-file", part, MPI_COMM_WORLD),
                   "Cannot read");
  }
} // namespace
