#ifndef dealflux_tests_support_h
#define dealflux_tests_support_h

#include <dealflux/analysis/errors.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>
#include <dealflux/methods/darcy_solver.h>

#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_tools.h>

#include <boost/serialization/map.hpp>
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

#ifdef DEBUG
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
TensorField<dim>
random_cellwise_permeability(const unsigned int seed)
{
  return [seed](const typename TensorField<dim>::Cell &cell) {
    Random random = random_at(cell->center(), seed);
    return std::pow(10., random()) * random.permeability<dim>();
  };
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

template <int dim>
void
set_pressure_everywhere(Problem<dim> &problem, const ScalarField<dim> &pressure)
{
  for (types::boundary_id id = 0; id < 2 * dim; ++id)
    problem.boundary[id] = BoundaryCondition<dim>::pressure(pressure);
}

/** A unit pressure drop from xmin to xmax. */
template <int dim>
Problem<dim>
flow_along_x(const TensorField<dim> &permeability = 1.)
{
  Problem<dim> problem;
  problem.permeability = permeability;
  problem.boundary[0]  = BoundaryCondition<dim>::pressure(1.);
  problem.boundary[1]  = BoundaryCondition<dim>::pressure(0.);
  return problem;
}

inline Options
tight_options()
{
  Options options;
  options.on_warning                    = nullptr;
  options.solver.tolerance              = 1e-13;
  options.solver.mass_balance_tolerance = 1e-12;
  return options;
}

inline Options
quiet_options()
{
  Options options;
  options.on_warning = nullptr;
  return options;
}

template <int dim>
bool
has_warning(const Solution<dim> &solution, const std::string &words)
{
  const std::vector<std::string> &warnings = solution.statistics().warnings;
  return std::any_of(
    warnings.begin(), warnings.end(), [&](const std::string &warning) {
      return warning.find(words) != std::string::npos;
    });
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

/** The largest relative error of a solution that should be exact. */
template <int dim>
double
largest_error(const Solution<dim>      &solution,
              const Problem<dim>       &problem,
              const ExactSolution<dim> &exact)
{
  const Errors errors = compute_errors(solution, problem, exact);
  return std::max({errors.at(Norm::pressure_max).absolute /
                     std::max(errors.at(Norm::pressure_max).of_exact, 1.),
                   errors.at(Norm::flux_max).relative(),
                   errors.at(Norm::flux_vertices).relative()});
}

/**
 * Check through the public interface that each cell balances, and that the
 * flows out of the cells at each interior face cancel, across ranks too.
 */
template <int dim>
void
expect_conservation(const Solution<dim> &solution, const double tolerance)
{
  const MPI_Comm communicator =
    dealflux::internal::communicator_of(solution.triangulation());
  const double limit = tolerance * solution.statistics().throughput;

  // By the place of the face, or of its parent if it hangs.
  using Place = std::vector<long>;
  std::map<Place, double> sums;
  for (const auto &cell : owned_cells(solution.triangulation()))
    {
      double outflow = 0;
      for (const unsigned int f : cell->face_indices())
        {
          outflow += solution.face_flux(cell, f);
          if (cell->at_boundary(f))
            continue;
          const Point<dim> x = cell->neighbor_is_coarser(f) ?
                                 cell->neighbor(f)
                                   ->face(face_of_neighbor<dim>(cell, f))
                                   ->center() :
                                 cell->face(f)->center();
          Place            place;
          for (unsigned int d = 0; d < dim; ++d)
            place.push_back(std::lround(x[d] * 999983.1));
          sums[place] += solution.face_flux(cell, f);
        }
      EXPECT_NEAR(outflow, solution.net_source(cell), limit);
    }

  std::map<Place, double> totals;
  for (const auto &part : Utilities::MPI::all_gather(communicator, sums))
    for (const auto &[place, sum] : part)
      totals[place] += sum;
  for (const auto &entry : totals)
    EXPECT_NEAR(entry.second, 0, 1e-13 * solution.statistics().throughput);
}

/** Compare with the solution on a copy of the mesh that one rank holds whole.
 */
template <int dim>
void
expect_same_solution(const Solution<dim> &parallel,
                     const Solution<dim> &serial,
                     const double         tolerance)
{
  std::map<CellId, typename Triangulation<dim>::active_cell_iterator> twins;
  double largest = 0;
  for (const auto &cell : serial.triangulation().active_cell_iterators())
    {
      twins[cell->id()] = cell;
      largest           = std::max(largest, std::abs(serial.pressure(cell)));
    }
  ASSERT_EQ(parallel.statistics().cells, twins.size());
  EXPECT_EQ(parallel.statistics().unknowns, serial.statistics().unknowns);
  for (const auto &cell : owned_cells(parallel.triangulation()))
    {
      const auto twin = twins.at(cell->id());
      EXPECT_NEAR(
        parallel.pressure(cell), serial.pressure(twin), tolerance * largest);
      for (const unsigned int f : cell->face_indices())
        EXPECT_NEAR(parallel.face_flux(cell, f),
                    serial.face_flux(twin, f),
                    tolerance * serial.statistics().throughput);
    }
}

#endif
