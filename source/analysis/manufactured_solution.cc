#include "analysis/manufactured_solution.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    JetPoint<dim>
    independent_variables(const Point<dim> &x)
    {
      JetPoint<dim> result;
      for (int d = 0; d < dim; ++d)
        result[d] =
          Jet<dim>(dim, d, Sacado::Fad::SFad<double, dim>(dim, d, x[d]));
      return result;
    }

    /** The velocity with its first derivatives. */
    template <int dim>
    std::array<Sacado::Fad::SFad<double, dim>, dim>
    velocity_jet(const ManufacturedSolution<dim> &solution, const Point<dim> &x)
    {
      const JetPoint<dim>  variables = independent_variables(x);
      const Jet<dim>       p         = solution.pressure(variables);
      const JetTensor<dim> K         = solution.permeability(variables);

      std::array<Sacado::Fad::SFad<double, dim>, dim> u;
      // Sacado leaves the derivatives of a new number unset.
      u.fill(0.);
      for (int i = 0; i < dim; ++i)
        for (int j = 0; j < dim; ++j)
          u[i] -= K[i][j].val() * p.dx(j);
      return u;
    }
  } // namespace

  template <int dim>
  double
  ManufacturedSolution<dim>::pressure_at(const Point<dim> &x) const
  {
    return pressure(independent_variables(x)).val().val();
  }

  template <int dim>
  Tensor<1, dim>
  ManufacturedSolution<dim>::velocity_at(const Point<dim> &x) const
  {
    const auto     u = velocity_jet(*this, x);
    Tensor<1, dim> result;
    for (unsigned int d = 0; d < dim; ++d)
      result[d] = u[d].val();
    return result;
  }

  template <int dim>
  ExactSolution<dim>
  ManufacturedSolution<dim>::exact() const
  {
    return {[self = *this](const Point<dim> &x) { return self.pressure_at(x); },
            [self = *this](const Point<dim> &x) { return self.velocity_at(x); },
            {}};
  }

  template <int dim>
  ScalarField<dim>
  ManufacturedSolution<dim>::boundary_flux() const
  {
    return [self = *this](const typename ScalarField<dim>::Cell &cell,
                          const Point<dim>                      &x) {
      const auto       geometry = CellGeometry<dim>::of(cell);
      const auto      &shape    = *geometry.shape;
      const Point<dim> p        = geometry.unit_point(x).value_or(shape.center);
      const auto       distance = [&](const unsigned int f) {
        return std::abs((p - geometry.unit_face_center(f)) *
                        shape.area_vectors[f]);
      };
      unsigned int nearest = 0;
      for (unsigned int f = 1; f < shape.n_faces; ++f)
        nearest = distance(f) < distance(nearest) ? f : nearest;
      if (distance(nearest) > 1e-6)
        refuse("The point (", x, ") lies on no face of its cell.");
      const Tensor<1, dim> area = geometry.area_vector(nearest, p);
      return self.velocity_at(x) * area / area.norm();
    };
  }

  template <int dim>
  Problem<dim>
  ManufacturedSolution<dim>::problem(const Boundary boundary,
                                     const double   absorption) const
  {
    Problem<dim> result;
    result.absorption   = absorption;
    result.permeability = [K = permeability](const Point<dim> &x) {
      const JetTensor<dim> jet = K(independent_variables(x));
      Tensor<2, dim>       value;
      for (unsigned int i = 0; i < dim; ++i)
        for (unsigned int j = 0; j < dim; ++j)
          value[i][j] = jet[i][j].val().val();
      return value;
    };
    result.source = [self = *this, absorption](const Point<dim> &x) {
      const auto u   = velocity_jet(self, x);
      double     sum = absorption == 0 ? 0 : absorption * self.pressure_at(x);
      for (int d = 0; d < dim; ++d)
        sum += u[d].dx(d);
      return sum;
    };
    for (types::boundary_id id = 0; id < 2 * dim; ++id)
      result.boundary[id] =
        boundary == Boundary::pressure ?
          BoundaryCondition<dim>::pressure(exact().pressure) :
          BoundaryCondition<dim>::flux(boundary_flux());
    return result;
  }

  template struct ManufacturedSolution<2>;
  template struct ManufacturedSolution<3>;
} // namespace dealflux::internal
