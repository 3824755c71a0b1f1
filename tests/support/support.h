#ifndef dealflux_tests_support_h
#define dealflux_tests_support_h

#include <dealflux/base/compatibility.h>
#include <dealflux/base/exceptions.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>

#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_tools.h>

#include <gtest/gtest.h>

#include <random>

using namespace dealii;
using namespace dealflux;

/** The statement must be refused with a message that has the given words. */
#define EXPECT_REFUSED(statement, words)                                       \
  EXPECT_PRED_FORMAT2(                                                         \
    testing::IsSubstring, words, refusal_of([&] { statement; }))

inline std::string
refusal_of(const std::function<void()> &statement)
{
  try
    {
      statement();
    }
  catch (const ExcBadInput &error)
    {
      return error.what();
    }
  return "nothing was refused";
}

/** In Debug, and in a quick build, tests leave out their largest cases. */
#if defined(DEBUG) || defined(DEALFLUX_QUICK)
constexpr bool is_debug = true;
#else
constexpr bool is_debug = false;
#endif

inline unsigned int
n_ranks()
{
  return Utilities::MPI::n_mpi_processes(MPI_COMM_WORLD);
}

class Random
{
public:
  explicit Random(const unsigned int seed)
    : engine(seed)
  {}

  double
  operator()(const double low = -1, const double high = 1)
  {
    return low + (high - low) * double(engine()) / std::mt19937::max();
  }

  template <int dim>
  Tensor<1, dim>
  vector()
  {
    Tensor<1, dim> result;
    for (unsigned int d = 0; d < dim; ++d)
      result[d] = (*this)();
    return result;
  }

  /** Full, symmetric and positive definite. */
  template <int dim>
  Tensor<2, dim>
  permeability()
  {
    Tensor<2, dim> K = 0.3 * unit_symmetric_tensor<dim>();
    for (unsigned int d = 0; d < dim; ++d)
      {
        const Tensor<1, dim> a = vector<dim>();
        K += outer_product(a, a);
      }
    return K;
  }

private:
  std::mt19937 engine;
};

/** Random numbers that depend on a place, and so not on the ranks. */
template <int dim>
Random
random_at(const Point<dim> &x, const unsigned int seed = 0)
{
  unsigned int hash = seed;
  for (unsigned int d = 0; d < dim; ++d)
    hash = 1000003 * hash +
           static_cast<unsigned int>(std::lround(x[d] * 9973.1 + 1e6));
  return Random(hash);
}

template <int dim>
CoarseMesh<dim>
rough_box(const unsigned int n,
          const CellType     type,
          const unsigned int seed = 1)
{
  CoarseMesh<dim> mesh = make_unit_box<dim>(n, type);
  distort(mesh, Distortion::rough, 0.2, seed);
  return mesh;
}

template <int dim>
CoarseMesh<dim>
sheared(CoarseMesh<dim> mesh)
{
  for (Point<dim> &x : mesh.vertices)
    {
      x[0] += 0.4 * x[1] - 0.2 * x[dim - 1];
      x[dim - 1] += 0.3 * x[0];
    }
  return mesh;
}

template <int dim>
std::vector<CellType>
cell_types()
{
  if (dim == 2)
    return {CellType::hypercube, CellType::simplex, CellType::mixed};
  return {CellType::hypercube, CellType::simplex};
}

template <int dim>
void
refine_randomly(Triangulation<dim> &triangulation,
                const unsigned int  n_times,
                const unsigned int  seed)
{
  for (unsigned int i = 0; i < n_times; ++i)
    {
      for (const auto &cell : triangulation.active_cell_iterators())
        if (!cell->is_artificial() &&
            random_at(cell->center(), seed + i)() > 0.3)
          cell->set_refine_flag();
      triangulation.execute_coarsening_and_refinement();
    }
}

template <int dim>
std::vector<typename Triangulation<dim>::active_cell_iterator>
owned_cells(const Triangulation<dim> &triangulation)
{
  std::vector<typename Triangulation<dim>::active_cell_iterator> cells;
  for (const auto &cell : triangulation.active_cell_iterators())
    if (cell->is_locally_owned())
      cells.push_back(cell);
  return cells;
}

/** The outward unit normal of a flat face. */
template <int dim>
Tensor<1, dim>
unit_normal(const typename Triangulation<dim>::cell_iterator &cell,
            const unsigned int                                f)
{
  const auto     face = cell->face(f);
  Tensor<1, dim> normal;
  if constexpr (dim == 2)
    normal = cross_product_2d(face->vertex(1) - face->vertex(0));
  else
    normal = cross_product_3d(face->vertex(1) - face->vertex(0),
                              face->vertex(2) - face->vertex(0));
  return normal / std::copysign(normal.norm(),
                                normal * (face->center() - cell->center()));
}

/** deal.II 9.4's neighbor_face_no() fails at the hanging faces of triangles. */
template <int dim>
unsigned int
face_of_neighbor(const typename Triangulation<dim>::cell_iterator &cell,
                 const unsigned int                                f)
{
  const auto face =
    cell->neighbor_is_coarser(f) ? cell->parent()->face(f) : cell->face(f);
  for (const unsigned int g : cell->neighbor(f)->face_indices())
    if (cell->neighbor(f)->face(g) == face)
      return g;
  return numbers::invalid_unsigned_int;
}

#endif
