// ### Include files
//
// `VertexElimination` serves the multipoint method, and `StaticCondensation`
// the continuous one that we compare with.
#include <dealflux/elimination/static_condensation.h>
#include <dealflux/elimination/vertex_elimination.h>
#include <dealflux/fe/interpolation.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/base/timer.h>
#include <deal.II/base/utilities.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/grid_generator.h>

#include <cstdio>
#include <fstream>
#include <iostream>

namespace Step13
{
  using namespace dealii;

  // ### The rock
  //
  // All numbers are in SI units. The block is 10 m wide and high, and carries
  // 1 MPa. Its sides have the ids that deal.II gives to a box.
  constexpr double mu = 6e9, lambda = 4e9, alpha = 0.8, storage = 8e-11;
  constexpr double length = 10, load = 1e6;
  constexpr types::boundary_id left = 0, right = 1, bottom = 2, top = 3;

  // The permeabilities are divided by the viscosity of water.
  constexpr double sandstone = 1e-13 / 1e-3, shale = 1e-19 / 1e-3;

  // This is the water that a unit volume of Terzaghi's column takes up for each
  // pascal, by its storage and by the expansion of the rock.
  constexpr double column_storage = storage + alpha * alpha / (lambda + 2 * mu);

  // ### The closed forms
  //
  // Both exact pressures are functions of the place and of the scaled time $T$.
  struct Terzaghi
  {
    static constexpr double undrained =
      alpha * load / (lambda + 2 * mu) / column_storage;

    static double
    pressure(const Point<2> &x, const double T)
    {
      double sum = 0;
      for (unsigned int n = 0; n < 200; ++n)
        {
          const double w = (n + 0.5) * numbers::PI;
          sum +=
            2 / w * std::sin(w * (1 - x[1] / length)) * std::exp(-w * w * T);
        }
      return undrained * sum;
    }
  };

  struct Mandel
  {
    // Poisson's ratio of the drained and of the undrained rock, and Skempton's
    // coefficient, which is the share of a load from all sides that the
    // undrained water carries.
    static constexpr double lambda_u = lambda + alpha * alpha / storage,
                            nu       = lambda / (2 * (lambda + mu)),
                            nu_u     = lambda_u / (2 * (lambda_u + mu)),
                            skempton =
                              alpha / storage / (lambda_u + 2 * mu / 3),
                            undrained = load * skempton * (1 + nu_u) / 3;

    // The sum over the roots $w$, which a fixed-point iteration finds.
    template <typename Term>
    static double
    series(const double T, const Term &term)
    {
      double sum = 0;
      for (unsigned int n = 0; n < 50; ++n)
        {
          double w = 1;
          for (unsigned int i = 0; i < 15; ++i)
            w = n * numbers::PI + std::atan((1 - nu) / (nu_u - nu) * w);
          sum += term(w) * std::sin(w) / (w - std::sin(w) * std::cos(w)) *
                 std::exp(-w * w * T);
        }
      return sum;
    }

    static double
    pressure(const Point<2> &x, const double T)
    {
      return 2 * undrained * series(T, [&](const double w) {
               return std::cos(w * x[0] / length) - std::cos(w);
             });
    }

    static double
    plate_displacement(const double T)
    {
      return load * length / mu *
             ((1 - nu_u) *
                series(T, [](const double w) { return std::cos(w); }) -
              (1 - nu) / 2);
    }
  };

  // ### What both methods share
  //
  // The pressure is the last component. All cells are equal, so one cell's
  // matrices serve for all. The matrix `flow` has the terms with the time step,
  // and `content` has the others. The pressure's rows of `content` give the
  // fluid content of the cell.
  class Biot
  {
  public:
    Biot(const FiniteElement<2> &fe, const unsigned int n)
      : p(fe.n_components() - 1)
      , content(fe.n_dofs_per_cell())
      , flow(fe.n_dofs_per_cell())
      , on_top(fe.n_dofs_per_cell())
    {
      GridGenerator::subdivided_hyper_cube(mesh, n, 0, length, true);
      dof_handler.distribute_dofs(fe);
      solution.reinit(dof_handler.n_dofs());
    }

    // One step of the implicit Euler method. The right-hand side of a cell at
    // the top also gets `on_top` times `top_datum`, which is the plate's
    // displacement or the load. Only the first step passes matrices, so the
    // later ones reuse the local factorisations and the solver's set-up.
    void
    step(const double top_datum)
    {
      const FiniteElement<2> &fe = dof_handler.get_fe();
      FullMatrix<double>      cell_matrix(content);
      cell_matrix.add(1, flow);
      Vector<double> old(fe.n_dofs_per_cell()), cell_rhs(old);
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          cell->get_dof_values(solution, old);
          content.vmult(cell_rhs, old);
          for (unsigned int i = 0; i < cell_rhs.size(); ++i)
            if (!fe.get_nonzero_components(i)[p.component])
              cell_rhs[i] = cell->at_boundary(top) ? top_datum * on_top[i] : 0;
          if (is_first_step)
            system->add(cell, cell_matrix, cell_rhs);
          else
            system->add(cell, cell_rhs);
        }
      is_first_step = false;
      system->solve(solution);
    }

    // The DoFs of the pressure, by their places.
    std::map<std::pair<double, double>, double>
    pressures() const
    {
      const FiniteElement<2>                     &fe = dof_handler.get_fe();
      std::map<std::pair<double, double>, double> result;
      Vector<double>                              values(fe.n_dofs_per_cell());
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          cell->get_dof_values(solution, values);
          for (unsigned int i = 0; i < values.size(); ++i)
            if (fe.get_nonzero_components(i)[p.component])
              {
                const Point<2> x = mapping.transform_unit_to_real_cell(
                  cell, fe.unit_support_point(i));
                result[{x[0], x[1]}] = values[i];
              }
        }
      return result;
    }

    std::string
    solver_name() const
    {
      return system->solver_name();
    }

  protected:
    void
    set_to_zero(const unsigned int                  component,
                const std::set<types::boundary_id> &sides)
    {
      for (const types::boundary_id side : sides)
        DoFTools::make_zero_boundary_constraints(
          dof_handler,
          side,
          constraints,
          dof_handler.get_fe().component_mask(
            FEValuesExtractors::Scalar(component)));
    }

    const FEValuesExtractors::Scalar               p;
    const MappingQ<2>                              mapping = MappingQ<2>(1);
    Triangulation<2>                               mesh;
    DoFHandler<2>                                  dof_handler{mesh};
    AffineConstraints<double>                      constraints;
    FullMatrix<double>                             content, flow;
    Vector<double>                                 on_top, solution;
    std::unique_ptr<dealflux::LocalElimination<2>> system;
    bool                                           is_first_step = true;
  };

  // ### The multipoint method
  //
  // The element is that of step 8, with a flux and a pressure added: two rows
  // of the stress, the displacement, the rotation, the flux, the pressure.
  class Multipoint : public Biot
  {
  public:
    Multipoint(const unsigned int n,
               const double       permeability,
               const double       time_step,
               const bool         has_plate)
      : Biot(FESystem<2>(FESystem<2>(dealflux::FE_BDMVertex<2>(),
                                     2,
                                     FE_DGQ<2>(0),
                                     2,
                                     FE_Q<2>(1),
                                     1),
                         1,
                         dealflux::FE_BDMVertex<2>(),
                         1,
                         FE_DGQ<2>(0),
                         1),
             n)
    {
      constrain(has_plate);
      integrate(permeability, time_step, has_plate);
      system = std::make_unique<dealflux::VertexElimination<2>>(dof_handler,
                                                                constraints);
    }

  private:
    static constexpr unsigned int row_x = 0, row_y = 2, displacement = 4,
                                  rotation = 6, flux = 7;

    // In a mixed form, a given force on the boundary and a given flux are
    // constraints. A given displacement or pressure is a boundary term of the
    // weak form. So where we neither constrain nor add a term, these two are
    // zero.
    void
    constrain(const bool has_plate)
    {
      const auto give = [&](const unsigned int       first,
                            const types::boundary_id side,
                            const double             value = 0) {
        dealflux::interpolate_boundary_values(
          mapping,
          dof_handler,
          side,
          Functions::ConstantFunction<2>(value),
          constraints,
          first);
      };
      // No side has a shear stress. The fluid leaves through one side.
      give(row_y, left);
      give(row_y, right);
      give(row_x, bottom);
      give(row_x, top);
      give(flux, left);
      give(flux, bottom);
      give(flux, has_plate ? top : right);
      if (has_plate)
        give(row_x, right);
      else
        give(row_y, top, -load);

      // At a corner both shear stresses are given, so nothing determines the
      // rotation there. By symmetry the rotation is zero there, so we constrain
      // it. It is the only DoF that deal.II keeps at a vertex.

      for (const auto &cell : dof_handler.active_cell_iterators())
        for (const unsigned int v : cell->vertex_indices())
          if (cell->at_boundary(v % 2) && cell->at_boundary(2 + v / 2))
            constraints.add_line(cell->vertex_dof_index(v, 0));
      constraints.close();
    }

    // The vertex rule integrates all terms. The compliance acts on the
    // *effective* stress $\sigma+\alpha pI$, which is what the rock carries.
    void
    integrate(const double permeability,
              const double time_step,
              const bool   has_plate)
    {
      using Part = FEValuesExtractors::Vector;
      FEValues<2> values(dof_handler.get_fe(),
                         dealflux::QVertex<2>(),
                         update_values | update_gradients | update_JxW_values);
      values.reinit(dof_handler.begin_active());
      const auto &u = values[Part(displacement)], &z = values[Part(flux)];
      for (const unsigned int q : values.quadrature_point_indices())
        {
          const auto effective = [&](const unsigned int i) {
            Tensor<2, 2> sigma =
              alpha * values[p].value(i, q) * unit_symmetric_tensor<2>();
            sigma[0] += values[Part(row_x)].value(i, q);
            sigma[1] += values[Part(row_y)].value(i, q);
            return sigma;
          };
          // The balance of forces, and the symmetry of the stress.
          const auto balance = [&](const unsigned int i, const unsigned int j) {
            return values[Part(row_x)].divergence(i, q) * u.value(j, q)[0] +
                   values[Part(row_y)].divergence(i, q) * u.value(j, q)[1] +
                   (effective(i)[0][1] - effective(i)[1][0]) *
                     values.shape_value_component(j, q, rotation);
          };
          for (const unsigned int i : values.dof_indices())
            for (const unsigned int j : values.dof_indices())
              {
                const double compliance =
                  (scalar_product(effective(i), effective(j)) -
                   lambda / (2 * mu + 2 * lambda) * trace(effective(i)) *
                     trace(effective(j))) /
                  (2 * mu);
                content(i, j) +=
                  (compliance + balance(i, j) + balance(j, i) +
                   storage * values[p].value(i, q) * values[p].value(j, q)) *
                  values.JxW(q);
                flow(i, j) += time_step *
                              (z.divergence(i, q) * values[p].value(j, q) +
                               values[p].value(i, q) * z.divergence(j, q) -
                               z.value(i, q) * z.value(j, q) / permeability) *
                              values.JxW(q);
              }
        }

      // The plate's displacement is tested with the normal stress on the top.
      FEFaceValues<2> face(
        dof_handler.get_fe(), QGauss<1>(1), update_values | update_JxW_values);
      face.reinit(dof_handler.begin_active(), top);
      for (const unsigned int i : face.dof_indices())
        on_top[i] =
          has_plate ? face[Part(row_y)].value(i, 0)[1] * face.JxW(0) : 0;
    }
  };

  // ### Continuous elements
  //
  // For comparison, Terzaghi's column gets the pair of Taylor and Hood: a
  // quadratic displacement and a continuous bilinear pressure.
  class Continuous : public Biot
  {
  public:
    Continuous(const unsigned int n,
               const double       permeability,
               const double       time_step)
      : Biot(FESystem<2>(FE_Q<2>(2), 2, FE_Q<2>(1), 1), n)
    {
      set_to_zero(0, {left, right});
      set_to_zero(1, {bottom});
      set_to_zero(p.component, {top});
      constraints.close();

      FEValues<2> values(dof_handler.get_fe(),
                         QGauss<2>(3),
                         update_values | update_gradients | update_JxW_values);
      values.reinit(dof_handler.begin_active());
      const auto &u = values[FEValuesExtractors::Vector(0)];
      for (const unsigned int q : values.quadrature_point_indices())
        for (const unsigned int i : values.dof_indices())
          for (const unsigned int j : values.dof_indices())
            {
              content(i, j) +=
                (2 * mu * u.symmetric_gradient(i, q) *
                   u.symmetric_gradient(j, q) +
                 lambda * u.divergence(i, q) * u.divergence(j, q) -
                 alpha * u.divergence(i, q) * values[p].value(j, q) -
                 alpha * values[p].value(i, q) * u.divergence(j, q) -
                 storage * values[p].value(i, q) * values[p].value(j, q)) *
                values.JxW(q);
              flow(i, j) -= time_step * permeability *
                            values[p].gradient(i, q) *
                            values[p].gradient(j, q) * values.JxW(q);
            }

      FEFaceValues<2> face(
        dof_handler.get_fe(), QGauss<1>(2), update_values | update_JxW_values);
      face.reinit(dof_handler.begin_active(), top);
      for (const unsigned int q : face.quadrature_point_indices())
        for (const unsigned int i : face.dof_indices())
          on_top[i] += face.shape_value_component(i, q, 1) * face.JxW(q);
      system = std::make_unique<dealflux::StaticCondensation<2>>(dof_handler,
                                                                 constraints);
    }
  };

  // ### Against the closed forms
  //
  // The rock starts at rest, and the load comes with the first step. We print
  // the pressure in the corner that is farthest from the drain, and the largest
  // error in any cell. Both are relative to the undrained pressure.
  template <typename Exact>
  std::string
  consolidate(const char *const name, const unsigned int n, std::ostream &table)
  {
    constexpr bool   has_plate = std::is_same_v<Exact, Mandel>;
    constexpr double dT = 0.002, time_step = dT * length * length *
                                             column_storage / sandstone;
    Multipoint method(n, sandstone, time_step, has_plate);

    std::printf("%-8s T  t (s)  pressure   exact   error\n", name);
    for (unsigned int step = 1; step <= 250; ++step)
      {
        const double T = step * dT;
        method.step(Mandel::plate_displacement(T));
        if (step != 10 && step != 40 && step != 250)
          continue;
        const auto pressures = method.pressures();
        double     error     = 0;
        for (const auto &[x, value] : pressures)
          {
            const double exact = Exact::pressure({x.first, x.second}, T);
            error              = std::max(error, std::abs(value - exact));
            table << name << ',' << T << ',' << (has_plate ? x.first : x.second)
                  << ',' << value << ',' << exact << '\n';
          }
        const auto &[x, value] = *pressures.begin();
        std::printf("%10.2f %6.1f %9.4f %7.4f %7.4f\n",
                    T,
                    step * time_step,
                    value / Exact::undrained,
                    Exact::pressure({x.first, x.second}, T) / Exact::undrained,
                    error / Exact::undrained);
      }
    return method.solver_name();
  }

  // ### One minute in shale
  //
  // In this time the drainage reaches a centimetre into the column. Below that,
  // the true pressure is the undrained one, and nowhere is it higher.
  void
  load_shale(const char *const name, Biot &&method, std::ostream &table)
  {
    method.step(-load);
    double highest = 0;
    for (const auto &[x, value] : method.pressures())
      {
        highest = std::max(highest, value);
        table << name << ",0," << x.second << ',' << value << ','
              << Terzaghi::undrained << '\n';
      }
    std::printf("%-12s %10.4f\n", name, highest / Terzaghi::undrained);
  }

  void
  run(const unsigned int n)
  {
    const Timer   timer;
    std::ofstream table("pressures.csv");
    table << "curve,T,place,pressure,exact\n";
    consolidate<Terzaghi>("Terzaghi", n, table);
    const std::string solver = consolidate<Mandel>("Mandel", n, table);

    std::printf("Shale           highest\n");
    load_shale("multipoint", Multipoint(n, shale, 60, false), table);
    load_shale("continuous", Continuous(n, shale, 60), table);
    std::printf("Seconds: %.1f, by %s\n", timer.wall_time(), solver.c_str());
  }
} // namespace Step13

// The program is serial. It starts MPI so that the solver can use the AMGs of
// Trilinos and hypre. The one optional argument is the number of cells along a
// side.
int
main(int argc, char **argv)
{
  using namespace dealii;
  try
    {
      const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
      const int n = argc > 1 ? Utilities::string_to_int(argv[1]) : 32;
      AssertThrow(n > 1, ExcMessage("A side needs two cells at least."));
      Step13::run(n);
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-13 [cells]\n";
      return 2;
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      return 1;
    }
}
