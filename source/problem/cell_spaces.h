#ifndef dealflux_problem_cell_spaces_h
#define dealflux_problem_cell_spaces_h

#include <boost/container/small_vector.hpp>

#include "grid/flat_mesh.h"
#include "problem/cell_space.h"

namespace dealflux::internal
{
  /** The pressure is then a value at the cell's centre, and the face fluxes
   * alone make the velocity. */
  template <int dim>
  bool
  is_lowest_order(const FlatMesh<dim> &mesh, const unsigned int degree)
  {
    return degree == 1 && mesh.bend_basis == nullptr;
  }

  /**
   * The CellSpace of each cell of a mesh. Arrays of coefficients give each cell
   * the room that the largest space needs, and leave the rest of it zero.
   */
  template <int dim>
  class CellSpaces
  {
  public:
    using Coefficients = boost::container::small_vector<double, 16>;

    /** Refers to @p mesh. */
    CellSpaces(const FlatMesh<dim> &mesh,
               const unsigned int   degree,
               const bool           is_complete)
      : degree(degree)
      , is_lowest_order(internal::is_lowest_order(mesh, degree))
      , of_shape{{&CellSpace<dim>::get(!mesh.has_hypercubes,
                                       degree,
                                       is_complete),
                  &CellSpace<dim>::get(mesh.has_simplices,
                                       degree,
                                       is_complete)}}
      , n_gauss(of_shape[0]->n_gauss)
      , n_pressures(of_shape[0]->n_pressures)
      , n_velocities(of_shape[0]->n_velocities)
      , mesh(mesh)
    {}

    const CellSpace<dim> &
    operator[](const unsigned int cell) const
    {
      return *of_shape[mesh.shape(cell).is_simplex];
    }

    /** The pressure that stands for a @p function of the position. */
    template <typename Function>
    Coefficients
    project(const unsigned int c, const Function &function) const
    {
      const CellGeometry<dim> cell      = mesh.geometry(c);
      const CellSpace<dim>   &space     = (*this)[c];
      const double            at_center = function(cell.center());
      Coefficients result(space.n_pressures, at_center), moments(result.size());
      for (unsigned int q = 0; !is_lowest_order && q < space.rule.size(); ++q)
        space.add_moments(
          q,
          space.rule.weight(q) *
            (function(cell.point(space.rule.point(q))) - at_center),
          moments.data());
      space.add_product(
        1, &space.projection(0, 0), moments.data(), result.data());
      return result;
    }

    /** The integral of a @p function of the position, plus the pressure with
     * the given @p coefficients, if any. */
    template <typename Function>
    double
    integrate(const unsigned int  c,
              const Function     &function,
              const double *const coefficients = nullptr) const
    {
      const CellGeometry<dim> cell  = mesh.geometry(c);
      const CellSpace<dim>   &space = (*this)[c];
      const unsigned int n = coefficients == nullptr ? 0 : space.n_pressures;
      const auto         value = [&](const dealii::Point<dim> &x,
                             const unsigned int        q) {
        return std::inner_product(
          coefficients, coefficients + n, &space.at_rule(q, 0), function(x));
      };
      if (is_lowest_order)
        return cell.volume() * value(cell.center(), 0);
      double sum = 0;
      for (unsigned int q = 0; q < space.rule.size(); ++q)
        sum += space.rule.weight(q) *
               std::abs(determinant(cell.jacobian(space.rule.point(q)))) *
               value(cell.point(space.rule.point(q)), q);
      return sum;
    }

    const unsigned int degree;

    const bool is_lowest_order;
    /** For hypercubes and simplices. A shape that the mesh lacks has the
     * other's. */
    const std::array<const CellSpace<dim> *, 2> of_shape;
    const unsigned int                          n_gauss;
    /** The room of each cell. */
    const std::size_t n_pressures, n_velocities;

  private:
    const FlatMesh<dim> &mesh;
  };
} // namespace dealflux::internal

#endif
