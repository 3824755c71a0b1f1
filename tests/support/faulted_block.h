#ifndef dealflux_support_faulted_block_h
#define dealflux_support_faulted_block_h

#include <dealflux/io/mesh_file.h>

#include <fstream>

#include "support/solver_support.h"

/** On the first rank; the others get an empty mesh. */
inline MeshFile
read_deck(const std::string &text)
{
  if (Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) > 0)
    return {CoarseMesh<3>(), {}};
  std::string pattern =
    std::filesystem::temp_directory_path() / "dealflux-test-XXXXXX";
  const std::filesystem::path directory = mkdtemp(pattern.data());
  std::ofstream(directory / "deck") << text;
  MeshFile file = read_mesh(directory / "deck");
  std::filesystem::remove_all(directory);
  return file;
}

/**
 * The unit cube in n x n x (n + 2) cells, for an even n. Its pillars slope and
 * are not parallel. At a fault in the middle the layers cross as scissors. The
 * layer n / 2 + 1 is empty, and the next thins out to edges and a corner. All
 * faces are flat, unless the layers are given a @p warp.
 */
inline std::string
faulted_block(const unsigned int n,
              const unsigned int seed,
              const double       warp = 0,
              const double       lean = 0.5)
{
  Random       random(seed);
  const double lean_x = lean * random(), lean_y = lean * random();
  const auto   pillar =
    [&](const unsigned int i, const unsigned int j, const double z) {
      const double x = double(i) / n, y = double(j) / n;
      return Point<3>(x + lean_x * x * (1 - x) * (z - 0.5),
                      y + lean_y * y * (1 - y) * (z - 0.5),
                      z);
    };
  const std::array<Tensor<1, 3>, 2> tilts = {
    {0.25 * random.vector<3>(), 0.25 * random.vector<3>()}};
  const auto depth = [&](const unsigned int side,
                         const unsigned int surface,
                         const Point<3>    &x) {
    const double level =
      double(surface - std::min(2U, surface - std::min(surface, n / 2))) / n;
    const double wedge =
      surface < n / 2 + 2 ?
        0 :
        0.3 * (1 - level) / n * (x[1] + (side == 0 ? 0 : 1 - x[0]));
    return level + wedge +
           level * (1 - level) *
             (tilts[side] * Tensor<1, 3>({x[0], 2 * x[1] - 1, 1.}) +
              warp * std::sin(5 * x[0]) * std::sin(4 * x[1]));
  };

  std::ostringstream text;
  text.precision(17);
  text << "DIMENS\n"
       << n << ' ' << n << ' ' << n + 2 << " /\nPINCH\n/\nCOORD\n";
  for (unsigned int j = 0; j <= n; ++j)
    for (unsigned int i = 0; i <= n; ++i)
      text << pillar(i, j, 0) << ' ' << pillar(i, j, 1) << '\n';
  text << "/\nZCORN\n";
  for (unsigned int k = 1; k <= 2 * (n + 2); ++k)
    for (unsigned int j = 1; j <= 2 * n; ++j)
      for (unsigned int i = 1; i <= 2 * n; ++i)
        {
          double z = 0.5;
          for (unsigned int step = 0; step < 30; ++step)
            z = depth(i > n ? 1 : 0, k / 2, pillar(i / 2, j / 2, z));
          text << z << '\n';
        }
  return text.str() + "/\n";
}

/** The unit cube in n^3 boxes: hexahedra, or prisms, or pyramids and
 * tetrahedra. */
inline CoarseMesh<3>
block_of_solids(const unsigned int n, const bool has_prisms)
{
  CoarseMesh<3> mesh = make_unit_box<3>(n, CellType::hypercube);
  for (const CoarseMesh<3>::Cell &box : std::exchange(mesh.cells, {}))
    {
      const auto add = [&](const std::array<unsigned int, 8> &vertices) {
        mesh.cells.emplace_back().vertices = vertices;
        dealflux::internal::make_right_handed(mesh, mesh.cells.back());
      };
      const auto    &v      = box.vertices;
      const Point<3> center = mesh.geometry(box).center();
      if (center[0] < 1. / n)
        add(v);
      else if (has_prisms)
        {
          add({{v[0], v[1], v[2], v[2], v[4], v[5], v[6], v[6]}});
          add({{v[3], v[2], v[1], v[1], v[7], v[6], v[5], v[5]}});
        }
      else
        {
          const unsigned int top = mesh.vertices.size();
          mesh.vertices.push_back(center +
                                  0.1 / n * random_at(center).vector<3>());
          for (const auto &face :
               dealflux::internal::CellShape<3>::get(false).face_vertices)
            add({{v[face[0]],
                  v[face[1]],
                  v[face[2]],
                  v[face[3]],
                  top,
                  top,
                  top,
                  top}});
        }
    }
  label_box_sides(mesh);
  make_polyhedral(mesh);
  return mesh;
}

#endif
