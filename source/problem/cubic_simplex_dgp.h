#ifndef dealflux_problem_cubic_simplex_dgp_h
#define dealflux_problem_cubic_simplex_dgp_h

#include <dealflux/fe/polynomial_spaces.h>

#include <deal.II/base/polynomials_barycentric.h>
#include <deal.II/fe/fe_poly.h>

#include "fe/without_face_dofs.h"

namespace dealflux::internal
{
  /** The discontinuous Lagrange element of degree three on a simplex, which
   * deal.II 9.4 lacks. */
  template <int dim>
  class CubicSimplexDGP : public WithoutFaceDoFs<dim, dealii::FE_Poly<dim>>
  {
  public:
    CubicSimplexDGP()
      : WithoutFaceDoFs<dim, dealii::FE_Poly<dim>>(
          basis(),
          data(),
          std::vector<bool>(n, false),
          std::vector<dealii::ComponentMask>(n, dealii::ComponentMask(1, true)))
    {
      this->unit_support_points = nodes();
    }

    std::string
    get_name() const override
    {
      return "CubicSimplexDGP<" + std::to_string(dim) + ">";
    }

    std::unique_ptr<dealii::FiniteElement<dim>>
    clone() const override
    {
      return std::make_unique<CubicSimplexDGP>();
    }

    void
    convert_generalized_support_point_values_to_dof_values(
      const std::vector<dealii::Vector<double>> &values,
      std::vector<double>                       &dofs) const override
    {
      for (unsigned int i = 0; i < n; ++i)
        dofs[i] = values[i][0];
    }

  private:
    static constexpr unsigned int n = dim == 2 ? 10 : 20;

    static dealii::FiniteElementData<dim>
    data()
    {
      std::vector<unsigned int> dofs_per_object(dim + 1);
      dofs_per_object[dim] = n;
      return {dofs_per_object,
              dealii::ReferenceCells::get_simplex<dim>(),
              1,
              3,
              dealii::FiniteElementData<dim>::L2};
    }

    static std::vector<dealii::Point<dim>>
    nodes()
    {
      std::vector<dealii::Point<dim>> points;
      for (const auto &place : complete_powers<dim>(3))
        {
          dealii::Point<dim> &p = points.emplace_back();
          for (unsigned int d = 0; d < dim; ++d)
            p[d] = place[d] / 3.;
        }
      return points;
    }

    static dealii::BarycentricPolynomials<dim>
    basis()
    {
      using Function = dealii::BarycentricPolynomial<dim>;
      std::vector<Function> functions;
      for (const auto &place : complete_powers<dim>(3))
        {
          Function &product =
            functions.emplace_back(0. * Function::monomial(0) + 1.);
          for (unsigned int v = 0; v <= dim; ++v)
            for (unsigned int i     = 0,
                              steps = v == 0 ?
                                        3 - place[0] - place[1] - place[2] :
                                        place[v - 1];
                 i < steps;
                 ++i)
              product =
                product * (3. * Function::monomial(v) - double(i)) / (i + 1.);
        }
      return functions;
    }
  };
} // namespace dealflux::internal

#endif
