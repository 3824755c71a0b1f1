#ifndef dealflux_tests_support_smooth_problems_h
#define dealflux_tests_support_smooth_problems_h

#include "analysis/manufactured_solution.h"
#include "support/element_support.h"
#include "support/solver_support.h"

using dealflux::internal::Jet;
using dealflux::internal::JetPoint;

template <int dim>
dealflux::internal::ManufacturedSolution<dim>
random_solution(Random &random)
{
  const Tensor<1, dim> a = 3 * random.vector<dim>(), b = random.vector<dim>();
  const Tensor<2, dim> K = random.permeability<dim>();
  const auto dot = [](const Tensor<1, dim> &direction, const JetPoint<dim> &x) {
    Jet<dim> sum = 0.;
    for (unsigned int d = 0; d < dim; ++d)
      sum += direction[d] * x[d];
    return sum;
  };
  return {[=](const JetPoint<dim> &x) -> Jet<dim> {
            return sin(dot(a, x)) * exp(dot(b, x));
          },
          [=](const JetPoint<dim> &x) {
            dealflux::internal::JetTensor<dim> result;
            const Jet<dim>                     factor = exp(dot(b, x));
            for (unsigned int i = 0; i < dim; ++i)
              for (unsigned int j = 0; j < dim; ++j)
                result[i][j] = K[i][j] * factor;
            return result;
          }};
}


constexpr std::array<Method, 3> methods_of_any_degree = {
  {Method::multipoint, Method::hybrid_rt, Method::hybrid_bdm}};

inline Options
of_degree(const unsigned int degree, Options options = quiet_options())
{
  options.degree = degree;
  return options;
}

/** The exact flux through the boundary 0, and a Robin condition on the
 * boundary 3. */
template <int dim>
void
mix_conditions(const dealflux::internal::ManufacturedSolution<dim> &example,
               Problem<dim>                                        &problem)
{
  const ScalarField<dim> flux = example.boundary_flux();
  problem.boundary[0]         = BoundaryCondition<dim>::flux(flux);
  problem.boundary[3]         = BoundaryCondition<dim>::robin(
    2, [=](const typename ScalarField<dim>::Cell &cell, const Point<dim> &x) {
      return example.pressure_at(x) - flux(cell, x) / 2;
    });
}

#endif
