// ### Include files
//
// The one header of dealflux brings the element and the vertex rule with it.
#include <dealflux/elimination/vertex_elimination.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/numerics/data_out.h>

#include <fstream>
#include <iomanip>
#include <iostream>

namespace Step8
{
  using namespace dealii;

  // ### The exact solution
  //
  // The displacement is the curl of $\psi = a(x)\,a(y)$ with $a(t) = \sin^2\pi
  // t$. So everything follows from the first three derivatives of $a$. With
  // $\mu=1$ and no divergence, the stress is $\nabla u+\nabla u^T$ and the load
  // is $-\Delta u$.
  struct Vortex
  {
    explicit Vortex(const Point<2> &point)
    {
      const auto derivatives = [](const double t) {
        const double w = 2 * numbers::PI, s = std::sin(w * t) / 2,
                     c = std::cos(w * t) / 2;
        return std::array<double, 4>{
          {0.5 - c, w * s, w * w * c, -w * w * w * s}};
      };
      const auto         a = derivatives(point[0]), b = derivatives(point[1]);
      const Tensor<2, 2> gradient(
        {{a[1] * b[1], a[0] * b[2]}, {-a[2] * b[0], -a[1] * b[1]}});

      displacement = Point<2>(a[0] * b[1], -a[1] * b[0]);
      stress       = gradient + transpose(gradient);
      load = Point<2>(-a[2] * b[1] - a[0] * b[3], a[3] * b[0] + a[1] * b[2]);
    }

    Tensor<1, 2> displacement, load;
    Tensor<2, 2> stress;
  };

  // ### What both methods share
  //
  // The multipoint method and the bilinear one each have a DoFHandler, a
  // solution, and a displacement somewhere among the solution's components.
  // They differ in how they solve, and in where their stress comes from.
  class ElasticProblem
  {
  public:
    ElasticProblem(const FiniteElement<2> &fe,
                   const unsigned int      first_displacement,
                   const unsigned int      refinements,
                   const double            poisson_ratio)
      : lambda(2 * poisson_ratio / (1 - 2 * poisson_ratio))
      , displacement(first_displacement)
    {
      GridGenerator::hyper_cube(triangulation);
      triangulation.refine_global(refinements);
      dof_handler.distribute_dofs(fe);
      solution.reinit(dof_handler.n_dofs());
    }

    virtual ~ElasticProblem() = default;

    std::pair<double, double>
    errors() const;

    void
    output_results(const std::string &file_name) const;

  protected:
    virtual std::vector<Tensor<2, 2>>
    stresses(const FEValues<2> &values) const = 0;

    void
    assemble_load(const FEValues<2> &values, Vector<double> &cell_rhs) const;

    const double                     lambda;
    const FEValuesExtractors::Vector displacement;
    Triangulation<2>                 triangulation;
    DoFHandler<2>                    dof_handler{triangulation};
    Vector<double>                   solution;
  };

  // Both methods need the load $(f, v)$.
  void
  ElasticProblem::assemble_load(const FEValues<2> &values,
                                Vector<double>    &cell_rhs) const
  {
    cell_rhs = 0;
    for (const unsigned int q : values.quadrature_point_indices())
      {
        const Tensor<1, 2> f = Vortex(values.quadrature_point(q)).load;
        for (const unsigned int i : values.dof_indices())
          cell_rhs[i] += f * values[displacement].value(i, q) * values.JxW(q);
      }
  }

  // We measure the displacement at the centres of the cells, where both methods
  // are of second order, and the stress in $L^2$. Both errors are relative.
  std::pair<double, double>
  ElasticProblem::errors() const
  {
    FEValues<2> center(dof_handler.get_fe(), QGauss<2>(1), update_values);
    FEValues<2> values(dof_handler.get_fe(),
                       QGauss<2>(3),
                       update_values | update_gradients |
                         update_quadrature_points | update_JxW_values);
    std::vector<Tensor<1, 2>> u(1);
    double u_error = 0, u_norm = 0, stress_error = 0, stress_norm = 0;
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        center.reinit(cell);
        center[displacement].get_function_values(solution, u);
        const Tensor<1, 2> exact_u = Vortex(cell->center()).displacement;
        u_error += (u[0] - exact_u).norm_square() * cell->measure();
        u_norm += exact_u.norm_square() * cell->measure();

        values.reinit(cell);
        const std::vector<Tensor<2, 2>> sigma = stresses(values);
        for (const unsigned int q : values.quadrature_point_indices())
          {
            const Tensor<2, 2> exact =
              Vortex(values.quadrature_point(q)).stress;
            stress_error += (sigma[q] - exact).norm_square() * values.JxW(q);
            stress_norm += exact.norm_square() * values.JxW(q);
          }
      }
    return {std::sqrt(u_error / u_norm), std::sqrt(stress_error / stress_norm)};
  }

  void
  ElasticProblem::output_results(const std::string &file_name) const
  {
    std::vector<std::string> names = {"stress_x",
                                      "stress_x",
                                      "stress_y",
                                      "stress_y",
                                      "displacement",
                                      "displacement",
                                      "rotation"};
    std::vector<DataComponentInterpretation::DataComponentInterpretation> kinds(
      6, DataComponentInterpretation::component_is_part_of_vector);
    kinds.push_back(DataComponentInterpretation::component_is_scalar);
    if (dof_handler.get_fe().n_components() == 2)
      {
        names.assign(2, "displacement");
        kinds.resize(2);
      }

    DataOut<2> out;
    out.add_data_vector(dof_handler, solution, names, kinds);
    out.build_patches();
    std::ofstream file(file_name);
    out.write_vtu(file);
  }

  // ### The multipoint stress method
  //
  // The element has seven components: the first row of the stress, its second
  // row, the displacement, and the rotation. The constructor solves the
  // problem.
  class MultipointStress : public ElasticProblem
  {
  public:
    MultipointStress(const unsigned int refinements,
                     const double       poisson_ratio);

  private:
    std::vector<Tensor<2, 2>>
    stresses(const FEValues<2> &values) const override;

    const std::array<FEValuesExtractors::Vector, 2> rows{
      {FEValuesExtractors::Vector(0), FEValuesExtractors::Vector(2)}};
    const FEValuesExtractors::Scalar rotation{6};
  };

  MultipointStress::MultipointStress(const unsigned int refinements,
                                     const double       poisson_ratio)
    : ElasticProblem(FESystem<2>(dealflux::FE_BDMVertex<2>(),
                                 2,
                                 FE_DGQ<2>(0),
                                 2,
                                 FE_Q<2>(1),
                                 1),
                     4,
                     refinements,
                     poisson_ratio)
  {
    // By default VertexElimination eliminates every FE_BDMVertex, and every
    // element whose DoFs all lie at vertices. Here those are the stress and the
    // rotation. A given displacement enters the weak form as a boundary term,
    // here zero, so the clamped boundary needs no constraints.
    dealflux::VertexElimination<2> system(dof_handler);

    // The whole matrix is integrated by the vertex rule. The load does not
    // affect the blocks, and gets Gauss points.
    const FiniteElement<2> &fe = dof_handler.get_fe();
    FEValues<2>             values(fe,
                       dealflux::QVertex<2>(),
                       update_values | update_gradients | update_JxW_values);
    FEValues<2>             load_values(fe,
                            QGauss<2>(3),
                            update_values | update_quadrature_points |
                              update_JxW_values);

    const unsigned int        n = fe.n_dofs_per_cell();
    FullMatrix<double>        cell_matrix(n);
    Vector<double>            cell_rhs(n);
    std::vector<Tensor<2, 2>> sigma(n);
    std::vector<Tensor<1, 2>> div_sigma(n), u(n);
    std::vector<double>       asymmetry(n), gamma(n);

    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        values.reinit(cell);
        cell_matrix = 0;
        for (const unsigned int q : values.quadrature_point_indices())
          {
            // We read each shape function as a stress, a displacement and a
            // rotation. Two of the three are zero.
            for (const unsigned int i : values.dof_indices())
              {
                for (unsigned int r = 0; r < 2; ++r)
                  {
                    sigma[i][r]     = values[rows[r]].value(i, q);
                    div_sigma[i][r] = values[rows[r]].divergence(i, q);
                  }
                asymmetry[i] = sigma[i][0][1] - sigma[i][1][0];
                u[i]         = values[displacement].value(i, q);
                gamma[i]     = values[rotation].value(i, q);
              }

            // These are the five terms of the weak form. Only the compliance
            // knows of $\lambda$, and it stays bounded as that grows.
            for (const unsigned int i : values.dof_indices())
              for (const unsigned int j : values.dof_indices())
                {
                  const double compliance =
                    (scalar_product(sigma[i], sigma[j]) -
                     lambda / (2 + 2 * lambda) * trace(sigma[i]) *
                       trace(sigma[j])) /
                    2;
                  cell_matrix(i, j) +=
                    (compliance                                  //
                     + div_sigma[i] * u[j] + u[i] * div_sigma[j] //
                     + asymmetry[i] * gamma[j] + gamma[i] * asymmetry[j]) *
                    values.JxW(q);
                }
          }

        // The balance of forces is $(\nabla\cdot\sigma, v) = -(f, v)$.
        load_values.reinit(cell);
        assemble_load(load_values, cell_rhs);
        cell_rhs *= -1;
        system.add(cell, cell_matrix, cell_rhs);
      }

    // The reduced system has two unknowns per cell. The solver sees that they
    // form a vector, and factorises the matrix where an iteration would be
    // slow.
    system.solve(solution);
  }

  // The stress is an unknown of its own, so we read it off.
  std::vector<Tensor<2, 2>>
  MultipointStress::stresses(const FEValues<2> &values) const
  {
    std::vector<Tensor<2, 2>> sigma(values.n_quadrature_points);
    std::vector<Tensor<1, 2>> row(values.n_quadrature_points);
    for (unsigned int r = 0; r < 2; ++r)
      {
        values[rows[r]].get_function_values(solution, row);
        for (const unsigned int q : values.quadrature_point_indices())
          sigma[q][r] = row[q];
      }
    return sigma;
  }

  // ### Bilinear displacements
  //
  // For comparison, this is the method of deal.II's step-8, with the form
  // $(\sigma(u), \nabla v)$ and Hooke's law.
  class BilinearDisplacement : public ElasticProblem
  {
  public:
    BilinearDisplacement(const unsigned int refinements,
                         const double       poisson_ratio);

  private:
    std::vector<Tensor<2, 2>>
    stresses(const FEValues<2> &values) const override;

    Tensor<2, 2>
    hooke(const Tensor<2, 2> &gradient) const
    {
      return gradient + transpose(gradient) +
             lambda * trace(gradient) *
               Tensor<2, 2>(unit_symmetric_tensor<2>());
    }
  };

  BilinearDisplacement::BilinearDisplacement(const unsigned int refinements,
                                             const double       poisson_ratio)
    : ElasticProblem(FESystem<2>(FE_Q<2>(1), 2), 0, refinements, poisson_ratio)
  {
    AffineConstraints<double> constraints;
    DoFTools::make_zero_boundary_constraints(dof_handler, constraints);
    constraints.close();
    DynamicSparsityPattern couplings(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, couplings);
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double> matrix(pattern);
    Vector<double>       rhs(dof_handler.n_dofs());

    FEValues<2>                          values(dof_handler.get_fe(),
                       QGauss<2>(3),
                       update_values | update_gradients |
                         update_quadrature_points | update_JxW_values);
    FullMatrix<double>                   cell_matrix(values.dofs_per_cell);
    Vector<double>                       cell_rhs(values.dofs_per_cell);
    std::vector<types::global_dof_index> dofs(values.dofs_per_cell);
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        values.reinit(cell);
        cell_matrix = 0;
        for (const unsigned int q : values.quadrature_point_indices())
          for (const unsigned int j : values.dof_indices())
            {
              const Tensor<2, 2> sigma =
                hooke(values[displacement].gradient(j, q));
              for (const unsigned int i : values.dof_indices())
                cell_matrix(i, j) +=
                  scalar_product(sigma, values[displacement].gradient(i, q)) *
                  values.JxW(q);
            }
        assemble_load(values, cell_rhs);
        cell->get_dof_indices(dofs);
        constraints.distribute_local_to_global(
          cell_matrix, cell_rhs, dofs, matrix, rhs);
      }

    solution = rhs;
    SparseDirectUMFPACK().solve(matrix, solution);
  }

  // Here the stress is a derivative of the solution, and its error is
  // multiplied by $\lambda$.
  std::vector<Tensor<2, 2>>
  BilinearDisplacement::stresses(const FEValues<2> &values) const
  {
    std::vector<Tensor<2, 2>> sigma(values.n_quadrature_points);
    values[displacement].get_function_gradients(solution, sigma);
    for (Tensor<2, 2> &value : sigma)
      value = hooke(value);
    return sigma;
  }

  // ### The comparison
  //
  // Both methods run on three meshes, for steel, for rubber, and for a material
  // that is all but incompressible.
  void
  run()
  {
    std::cout
      << "                        multipoint stress   bilinear displacements\n"
      << "      nu  cells  displacement     stress  displacement     stress\n";
    for (const double poisson_ratio : {0.3, 0.499, 0.49999})
      for (const unsigned int refinements : {4, 5, 6})
        {
          const MultipointStress     multipoint(refinements, poisson_ratio);
          const BilinearDisplacement bilinear(refinements, poisson_ratio);

          std::cout << std::defaultfloat << std::setprecision(6) << std::setw(8)
                    << poisson_ratio << std::setw(7) << (1U << 2 * refinements)
                    << std::scientific << std::setprecision(2);
          for (const auto &[displacement, stress] :
               {multipoint.errors(), bilinear.errors()})
            std::cout << std::setw(14) << displacement << std::setw(11)
                      << stress;
          std::cout << '\n';

          if (poisson_ratio == 0.499 && refinements == 5)
            {
              multipoint.output_results("multipoint.vtu");
              bilinear.output_results("bilinear.vtu");
            }
        }
  }
} // namespace Step8

// The meshes are serial, so we need not start MPI.
int
main()
{
  try
    {
      Step8::run();
      return 0;
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << '\n';
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
    }
  return 1;
}
