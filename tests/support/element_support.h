#ifndef dealflux_tests_element_support_h
#define dealflux_tests_element_support_h

#include <dealflux/fe/constraints.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/fe_crouzeix_raviart.h>
#include <dealflux/fe/fe_rotated_q1.h>
#include <dealflux/fe/fe_simplex_raviart_thomas.h>
#include <dealflux/fe/interpolation.h>

#include <deal.II/distributed/shared_tria.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/fe_values.h>

#include <bitset>
#include <numeric>

#include "support/support.h"

/** Call a generic lambda with every element, in 2D and 3D. */
template <typename Check>
void
for_each_element(const Check       &check,
                 const DoFPlacement placement = DoFPlacement::faces)
{
  const auto in_dimension = [&](const auto constant) {
    constexpr int dim = constant();
    for (const auto &fe :
         {FE_BDMVertex<dim>(ReferenceCells::get_hypercube<dim>(), placement)
            .clone(),
          FE_BDMVertex<dim>(ReferenceCells::get_simplex<dim>(), placement)
            .clone(),
          FE_SimplexRaviartThomas<dim>(placement).clone(),
          FE_SimplexRaviartThomas<dim>(5 - dim, placement).clone(),
          FE_CrouzeixRaviart<dim>(placement).clone(),
          FE_RotatedQ1<dim>(placement).clone(),
          FE_BDMVertex<dim>(
            5 - dim, ReferenceCells::get_hypercube<dim>(), placement)
            .clone(),
          FE_BDMVertex<dim>(2, ReferenceCells::get_simplex<dim>(), placement)
            .clone()})
      if (!is_debug || fe->n_dofs_per_cell() < 50)
        {
          SCOPED_TRACE(fe->get_name());
          check(*fe);
        }
  };
  in_dimension(std::integral_constant<int, 2>());
  in_dimension(std::integral_constant<int, 3>());
}

#define FOR_EACH_ELEMENT(check)                                                \
  for_each_element([](const auto &fe) { check(fe); })

template <int dim>
const Mapping<dim> &
straight(const FiniteElement<dim> &fe)
{
  return dealflux::internal::linear_mapping<dim>(fe.reference_cell());
}

template <int dim>
CellType
type_of(const FiniteElement<dim> &fe)
{
  return fe.reference_cell().is_simplex() ? CellType::simplex :
                                            CellType::hypercube;
}

/** That of one of our flux elements, alone or first in a system, and else one.
 */
template <int dim>
unsigned int
order_of(const FiniteElement<dim> &fe)
{
  const FiniteElement<dim> &first = fe.base_element(0);
  return dynamic_cast<const FE_BDMVertex<dim> *>(&first) == nullptr &&
             dynamic_cast<const FE_SimplexRaviartThomas<dim> *>(&first) ==
               nullptr ?
           1 :
           first.degree - (fe.reference_cell().is_simplex() ? 0 : 1);
}

/** With @p n points in each direction at degree one, and more above it. */
template <int dim>
Quadrature<dim>
cell_rule(const FiniteElement<dim> &fe, const unsigned int n = 3)
{
  return dealflux::internal::gauss_rule<dim>(fe.reference_cell().is_simplex(),
                                             n + order_of(fe) - 1);
}

template <int dim>
Quadrature<dim - 1>
face_rule(const FiniteElement<dim> &fe, const unsigned int n = 3)
{
  return dealflux::internal::gauss_rule<dim - 1>(
    fe.reference_cell().is_simplex(), n + order_of(fe) - 1);
}

/** Every ordering of a cell's vertices that is a rotation of it. */
template <int dim>
std::vector<std::vector<unsigned int>>
rotations(const bool is_simplex)
{
  std::vector<std::vector<unsigned int>> result;
  std::vector<unsigned int>              axes(is_simplex ? dim + 1 : dim);
  std::iota(axes.begin(), axes.end(), 0U);
  do
    {
      unsigned int n_swaps = 0;
      for (unsigned int i = 0; i < axes.size(); ++i)
        for (unsigned int j = 0; j < i; ++j)
          n_swaps += axes[j] > axes[i] ? 1 : 0;
      if (is_simplex && n_swaps % 2 == 0)
        result.push_back(axes);
      for (unsigned int mirror = 0; !is_simplex && mirror < (1U << dim);
           ++mirror)
        if ((n_swaps + std::bitset<3>(mirror).count()) % 2 == 0)
          {
            auto &order = result.emplace_back(1U << dim, mirror);
            for (unsigned int v = 0; v < order.size(); ++v)
              for (unsigned int d = 0; d < dim; ++d)
                order[v] ^= ((v >> d) & 1U) << axes[d];
          }
  } while (std::next_permutation(axes.begin(), axes.end()));
  return result;
}

/** Rotate a cell's vertex order, and keep its boundary ids in place. */
template <int dim>
void
rotate(typename CoarseMesh<dim>::Cell  &cell,
       const std::vector<unsigned int> &order)
{
  const auto old = cell;
  for (unsigned int v = 0; v < order.size(); ++v)
    cell.vertices[v] = old.vertices[order[v]];
  for (unsigned int f = 0; f < (cell.is_simplex ? dim + 1 : 2 * dim); ++f)
    for (unsigned int g = 0; g < (cell.is_simplex ? dim + 1 : 2 * dim); ++g)
      if (dealflux::internal::face_key<dim>(cell, f) ==
          dealflux::internal::face_key<dim>(old, g))
        cell.boundary_ids[f] = old.boundary_ids[g];
}

/** Quadrilaterals are left alone: deal.II needs their edges to agree. */
template <int dim>
CoarseMesh<dim>
randomly_rotated(CoarseMesh<dim> mesh, const unsigned int seed = 1)
{
  std::mt19937 engine(seed);
  for (auto &cell : mesh.cells)
    if (const auto orders = rotations<dim>(cell.is_simplex);
        dim == 3 || cell.is_simplex)
      rotate<dim>(cell, orders[engine() % orders.size()]);
  return mesh;
}

template <int dim>
std::unique_ptr<Triangulation<dim>>
serial_triangulation(const CoarseMesh<dim> &mesh)
{
  return make_triangulation(mesh, MPI_COMM_SELF, MeshUse::fixed);
}

/** Like make_triangulation(), but shared where p4est cannot take the mesh: it
 * needs the edges of hexahedra to agree. */
template <int dim>
std::unique_ptr<Triangulation<dim>>
spread_mesh(const CoarseMesh<dim> &coarse, const MPI_Comm communicator)
{
  const auto whole     = serial_triangulation(coarse);
  bool       is_turned = false;
  for (const auto &cell : whole->active_cell_iterators())
    for (const unsigned int f : cell->face_indices())
      is_turned |= dim == 3 && cell->reference_cell().is_hyper_cube() &&
                   !cell->face_orientation(f);
  if (!is_turned)
    return make_triangulation(coarse, communicator);

  using Shared = parallel::shared::Triangulation<dim>;
  auto mesh    = std::make_unique<Shared>(
    communicator, Shared::none, false, Shared::partition_zorder);
  mesh->copy_triangulation(*whole);
  return mesh;
}

inline Vector<double>
random_vector(
  const unsigned int               size,
  const AffineConstraints<double> &constraints = AffineConstraints<double>())
{
  Random         random(size);
  Vector<double> vector(size);
  for (double &entry : vector)
    entry = random();
  if (constraints.n_constraints() > 0)
    constraints.distribute(vector);
  return vector;
}

/** The first components of a field at points of a straight-sided cell, by
 * FEValues. */
template <int dim, typename VectorType>
std::vector<Tensor<1, dim>>
values_at(const typename DoFHandler<dim>::active_cell_iterator &cell,
          const VectorType                                     &field,
          std::vector<Point<dim>>                               points)
{
  const FiniteElement<dim> &fe = cell->get_fe();
  for (Point<dim> &x : points)
    x = dealflux::internal::CellGeometry<dim>::of(cell).unit_point(x).value();
  FEValues<dim> values(
    straight(fe), fe, Quadrature<dim>(points), update_values);
  values.reinit(cell);
  std::vector<Vector<double>> all(points.size(),
                                  Vector<double>(fe.n_components()));
  values.get_function_values(field, all);
  std::vector<Tensor<1, dim>> first(points.size());
  for (const unsigned int q : values.quadrature_point_indices())
    for (unsigned int c = 0; c < std::min<unsigned int>(dim, fe.n_components());
         ++c)
      first[q][c] = all[q][c];
  return first;
}

template <int dim, typename VectorType>
Tensor<1, dim>
value_at(const typename DoFHandler<dim>::active_cell_iterator &cell,
         const VectorType                                     &field,
         const Point<dim>                                     &x)
{
  return values_at<dim>(cell, field, {x})[0];
}

/** A function in the element's space on affine cells, and not constant. */
template <int dim>
class InSpace : public Function<dim>
{
public:
  explicit InSpace(const FiniteElement<dim> &fe)
    : Function<dim>(fe.n_components())
    , is_raviart_thomas(fe.get_name().find("RaviartThomas") !=
                        std::string::npos)
  {}

  double
  value(const Point<dim> &x, const unsigned int c) const override
  {
    return 1. + c + 0.7 * x[c] +
           (is_raviart_thomas ? 0 : (c + 2.) * x[(c + 1) % dim]);
  }

private:
  bool is_raviart_thomas;
};

template <int dim, typename VectorType>
void
expect_field_equals(const DoFHandler<dim> &dof_handler,
                    const VectorType      &field,
                    const Function<dim>   &function)
{
  const FiniteElement<dim>   &fe = dof_handler.get_fe();
  FEValues<dim>               values(straight(fe),
                       fe,
                       cell_rule(fe, 2),
                       update_values | update_quadrature_points);
  std::vector<Vector<double>> at_points(values.n_quadrature_points,
                                        Vector<double>(fe.n_components()));
  double                      largest = 0;
  for (const auto &cell : dof_handler.active_cell_iterators())
    if (cell->is_locally_owned())
      {
        values.reinit(cell);
        values.get_function_values(field, at_points);
        for (const unsigned int q : values.quadrature_point_indices())
          for (unsigned int c = 0; c < function.n_components; ++c)
            if (const double error =
                  std::abs(at_points[q][c] -
                           function.value(values.quadrature_point(q), c));
                error > largest || std::isnan(error))
              largest = error;
      }
  EXPECT_LT(largest, 1e-10);
}

#endif
