// Each method against its own definition, assembled with stock FEValues.

#include <dealflux/analysis/fields.h>
#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/fe/fe_bdm.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/lac/lapack_full_matrix.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>

#include "support/element_support.h"
#include "support/solver_support.h"

namespace
{
  /** Polynomial data, so that any Gauss rule integrates them alike. */
  template <int dim>
  Problem<dim>
  polynomial_problem()
  {
    Problem<dim> problem;
    problem.permeability = random_cellwise_permeability<dim>(1);
    problem.source = [](const Point<dim> &x) { return 1 + x[0] - 2 * x[1]; };
    problem.absorption  = 0.7;
    problem.boundary[0] = BoundaryCondition<dim>::pressure(
      [](const Point<dim> &x) { return x[1] * x[1] + x[dim - 1]; });
    problem.boundary[1] = BoundaryCondition<dim>::flux(
      [](const Point<dim> &x) { return 0.5 - x[1]; });
    return problem;
  }

  /** Vertices with three and with five quadrilaterals, moved at random. */
  std::unique_ptr<Triangulation<2>>
  valence_mesh()
  {
    CoarseMesh<2> star;
    star.vertices.emplace_back();
    for (unsigned int i = 0; i < 5; ++i)
      {
        const double angle = 0.4 * numbers::PI * i;
        star.vertices.emplace_back(std::cos(angle), std::sin(angle));
      }
    // Each triangle of a pentagon becomes three quadrilaterals.
    std::vector<CellData<2>> cells;
    std::vector<Point<2>>    vertices = star.vertices;
    for (unsigned int i = 0; i < 5; ++i)
      {
        const Point<2> &a = star.vertices[1 + i],
                       &b = star.vertices[1 + (i + 1) % 5];
        vertices.insert(vertices.end(), {a / 2, (a + b) / 2, (a + b) / 3});
        const unsigned int half = 6 + 3 * i, rim = half + 1, center = half + 2,
                           next_half = 6 + 3 * ((i + 1) % 5);
        for (const std::vector<unsigned int> &quad :
             {std::vector<unsigned int>{0, half, next_half, center},
              {half, 1 + i, center, rim},
              {next_half, center, 1 + (i + 1) % 5, rim}})
          cells.emplace_back().vertices.assign(quad.begin(), quad.end());
      }
    Random random(3);
    for (Point<2> &x : vertices)
      x += 0.03 * random.vector<2>();
    GridTools::consistently_order_cells(cells);

    auto mesh = std::make_unique<Triangulation<2>>();
    mesh->create_triangulation(vertices, cells, SubCellData());
    for (const auto &face : mesh->active_face_iterators())
      if (face->at_boundary())
        face->set_boundary_id(face->center()[0] < 0 ? 0 :
                              face->center()[1] < 0 ? 1 :
                                                      2);
    mesh->refine_global(1);
    return mesh;
  }

  /** The saddle point for velocities and cell pressures. */
  template <int dim>
  class UnreducedSystem
  {
  public:
    UnreducedSystem(const Triangulation<dim> &mesh,
                    const FiniteElement<dim> &fe,
                    const Quadrature<dim>    &mass_rule,
                    const Method              method)
      : is_nonsymmetric(method == Method::multipoint_nonsymmetric)
      , dof_handler(mesh)
      , mass_values(straight(fe),
                    fe,
                    mass_rule,
                    update_values | update_jacobians | update_JxW_values)
      , values(straight(fe),
               fe,
               cell_rule(fe),
               update_gradients | update_quadrature_points | update_JxW_values)
      , face_values(straight(fe),
                    fe,
                    face_rule(fe),
                    update_values | update_normal_vectors |
                      update_quadrature_points | update_JxW_values)
      , dofs(fe.n_dofs_per_cell())
    {
      dof_handler.distribute_dofs(fe);
      n_u = dof_handler.n_dofs();
      matrix.reinit(n_u + mesh.n_active_cells());
      x.reinit(matrix.m());
      for (const auto &cell : dof_handler.active_cell_iterators())
        add_cell(cell);
      for (const auto &cell : dof_handler.active_cell_iterators())
        for (const unsigned int f : cell->face_indices())
          if (cell->at_boundary(f))
            add_boundary(cell,
                         f,
                         is_nonsymmetric ||
                           (method == Method::multipoint &&
                            fe.reference_cell().is_hyper_cube()));
      matrix.compute_lu_factorization();
      matrix.solve(x);
    }

    void
    expect_equal_to(const Solution<dim> &solution) const
    {
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          EXPECT_NEAR(
            solution.pressure(cell), x[n_u + cell->active_cell_index()], 1e-10);
          const Point<dim> p = 0.2 * Point<dim>::unit_vector(0) +
                               0.3 * Point<dim>::unit_vector(1) +
                               0.1 * Point<dim>::unit_vector(dim - 1);
          const Point<dim> real =
            straight(cell->get_fe()).transform_unit_to_real_cell(cell, p);
          EXPECT_LT(
            (solution.velocity(cell, p) -
             value_at(cell, Vector<double>(x.begin(), x.begin() + n_u), real))
              .norm(),
            1e-10);
        }
    }

  private:
    using Cell = typename DoFHandler<dim>::active_cell_iterator;

    /** Wheeler, Xue and Yotov map it with the Jacobian at the centre. */
    Tensor<1, dim>
    test_function(const unsigned int i, const unsigned int q) const
    {
      if (!is_nonsymmetric)
        return mass_values[u].value(i, q);
      // That of a multilinear map is the mean of those at the vertices.
      Tensor<2, dim> at_center;
      for (const unsigned int v : mass_values.quadrature_point_indices())
        at_center += Tensor<2, dim>(mass_values.jacobian(v)) /
                     mass_values.n_quadrature_points;
      return at_center * (invert(Tensor<2, dim>(mass_values.jacobian(q))) *
                          mass_values[u].value(i, q));
    }

    void
    add_cell(const Cell &cell)
    {
      const unsigned int   p = n_u + cell->active_cell_index();
      const Tensor<2, dim> resistance =
        invert(problem.permeability(cell, cell->center()));
      cell->get_dof_indices(dofs);
      mass_values.reinit(cell);
      values.reinit(cell);
      for (const unsigned int i : values.dof_indices())
        {
          for (const unsigned int q : mass_values.quadrature_point_indices())
            for (const unsigned int j : values.dof_indices())
              matrix(dofs[i], dofs[j]) += test_function(i, q) * resistance *
                                          mass_values[u].value(j, q) *
                                          mass_values.JxW(q);
          for (const unsigned int q : values.quadrature_point_indices())
            {
              matrix(dofs[i], p) -= values[u].divergence(i, q) * values.JxW(q);
              matrix(p, dofs[i]) += values[u].divergence(i, q) * values.JxW(q);
            }
        }
      for (const unsigned int q : values.quadrature_point_indices())
        {
          matrix(p, p) += problem.absorption(cell, values.quadrature_point(q)) *
                          values.JxW(q);
          x[p] +=
            problem.source(cell, values.quadrature_point(q)) * values.JxW(q);
        }
    }

    void
    add_boundary(const Cell        &cell,
                 const unsigned int f,
                 const bool         with_mean_pressures)
    {
      const BoundaryCondition<dim> condition =
        problem.boundary.count(cell->face(f)->boundary_id()) ?
          problem.boundary.at(cell->face(f)->boundary_id()) :
          BoundaryCondition<dim>();
      const bool is_pressure =
        condition.type == BoundaryCondition<dim>::Type::pressure;
      const unsigned int m = cell->get_fe().n_dofs_per_face();
      cell->get_dof_indices(dofs);
      face_values.reinit(cell, f);
      const auto normal_part = [&](const unsigned int i, const unsigned int q) {
        return face_values[u].value(i, q) * face_values.normal_vector(q);
      };

      double mean = 0, area = 0;
      for (const unsigned int q : face_values.quadrature_point_indices())
        {
          mean += condition.value(cell, face_values.quadrature_point(q)) *
                  face_values.JxW(q);
          area += face_values.JxW(q);
        }
      for (unsigned int i = f * m; i < (f + 1) * m; ++i)
        {
          // On a flux boundary the row becomes the projection of the given
          // flux.
          for (unsigned int j = 0; !is_pressure && j < matrix.n(); ++j)
            matrix(dofs[i], j) = 0;
          for (const unsigned int q : face_values.quadrature_point_indices())
            {
              const double g =
                is_pressure && with_mean_pressures ?
                  mean / area :
                  condition.value(cell, face_values.quadrature_point(q));
              x[dofs[i]] +=
                (is_pressure ? -g : g) * normal_part(i, q) * face_values.JxW(q);
              for (unsigned int j = f * m; !is_pressure && j < (f + 1) * m; ++j)
                matrix(dofs[i], dofs[j]) +=
                  normal_part(i, q) * normal_part(j, q) * face_values.JxW(q);
            }
        }
    }

    const bool                           is_nonsymmetric;
    const Problem<dim>                   problem = polynomial_problem<dim>();
    const FEValuesExtractors::Vector     u{0};
    DoFHandler<dim>                      dof_handler;
    FEValues<dim>                        mass_values, values;
    FEFaceValues<dim>                    face_values;
    std::vector<types::global_dof_index> dofs;
    unsigned int                         n_u = 0;
    LAPACKFullMatrix<double>             matrix;
    Vector<double>                       x;
  };

  template <int dim>
  void
  check_against_unreduced(const Triangulation<dim> &mesh)
  {
    const auto              shape      = mesh.begin()->reference_cell();
    const bool              is_simplex = shape.is_simplex();
    const FE_BDMVertex<dim> vertex(shape);
    const auto rt  = is_simplex ? FE_SimplexRaviartThomas<dim>().clone() :
                                  FE_RaviartThomas<dim>(0).clone();
    const auto bdm = is_simplex ? vertex.clone() : FE_BDM<dim>(1).clone();

    const auto check = [&](const Method              method,
                           const FiniteElement<dim> &fe,
                           const Quadrature<dim>    &rule) {
      SCOPED_TRACE(to_string(method));
      DarcySolver<dim> solver(mesh, method, tight_options());
      UnreducedSystem<dim>(mesh, fe, rule, method)
        .expect_equal_to(solver.solve(polynomial_problem<dim>()));
      if (method == Method::multipoint_nonsymmetric)
        return;
      for (const auto &entry : solver.system_matrix())
        EXPECT_NEAR(entry.value(),
                    solver.system_matrix().el(entry.column(), entry.row()),
                    1e-14 * solver.system_matrix().diag_element(entry.row()));
    };
    check(Method::multipoint, vertex, QVertex<dim>(shape));
    if (!is_simplex)
      check(Method::multipoint_nonsymmetric, vertex, QVertex<dim>(shape));
    check(Method::mimetic, *rt, QVertex<dim>(shape));
    check(Method::hybrid_rt, *rt, cell_rule(*rt, 2));
    check(Method::hybrid_bdm, *bdm, cell_rule(*bdm, 3));
  }

  TEST(Unreduced, OnQuadrilateralsWithValencesThreeAndFive)
  {
    check_against_unreduced(*valence_mesh());
  }

  TEST(Unreduced, OnTheOtherCells)
  {
    check_against_unreduced(*serial_triangulation(
      randomly_rotated(rough_box<2>(4, CellType::simplex))));
    check_against_unreduced(*serial_triangulation(
      randomly_rotated(rough_box<3>(2, CellType::simplex))));
    // The stock FE_BDM is conforming in the standard orientation only.
    check_against_unreduced(
      *serial_triangulation(rough_box<3>(2, CellType::hypercube)));
  }

  /**
   * Aavatsmark's O-method: the linear pressures of the corners at a vertex,
   * each with its cell's pressure and velocity, agree at the centres of faces.
   */
  template <int dim>
  void
  check_o_method_equations(const Triangulation<dim> &mesh)
  {
    Problem<dim> problem = polynomial_problem<dim>();
    const auto   given   = [](const Point<dim> &x) {
      return x[1] - x[dim - 1] / 3;
    };
    problem.boundary[0] = BoundaryCondition<dim>::pressure(given);
    const Solution<dim> solution =
      DarcySolver<dim>(mesh, Method::multipoint_nonsymmetric, tight_options())
        .solve(problem);
    expect_conservation(solution, 1e-12);

    // The pressure and the outward normal velocity, by face and vertex.
    std::map<std::pair<unsigned int, unsigned int>, std::pair<double, double>>
      other_side;
    for (const auto &cell : mesh.active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        for (const unsigned int v : cell->vertex_indices())
          for (const unsigned int k : cell->face(f)->vertex_indices())
            if (const auto face = cell->face(f);
                face->vertex_index(k) == cell->vertex_index(v))
              {
                const Tensor<1, dim> u = solution.velocity(
                  cell, QVertex<dim>(cell->reference_cell()).point(v));
                const double p =
                  solution.pressure(cell) -
                  u * invert(problem.permeability(cell, cell->center())) *
                    (face->center() - cell->center());
                const double outflow = u * unit_normal<dim>(cell, f);

                const auto [other, is_first] =
                  other_side.try_emplace({face->index(), k}, p, outflow);
                if (!is_first || face->boundary_id() == 0)
                  {
                    EXPECT_NEAR(p,
                                is_first ? given(face->center()) :
                                           other->second.first,
                                1e-10);
                  }
                if (!is_first || face->boundary_id() == 2)
                  {
                    EXPECT_NEAR(
                      outflow, is_first ? 0 : -other->second.second, 1e-10);
                  }
              }
  }

  TEST(Unreduced, OnSimplicesTheNonsymmetricMethodIsTheOMethod)
  {
    check_o_method_equations(*serial_triangulation(
      randomly_rotated(rough_box<2>(4, CellType::simplex))));
    check_o_method_equations(*serial_triangulation(
      randomly_rotated(rough_box<3>(2, CellType::simplex))));
  }

  /** Equations (3.7) of Chou, Kwak and Kim, with absorption. */
  template <int dim>
  void
  check_finite_volume_equations(const Triangulation<dim> &mesh,
                                const RotatedQ1           element)
  {
    Options options             = tight_options();
    options.rotated_q1          = element;
    const Problem<dim>  problem = polynomial_problem<dim>();
    const Solution<dim> solution =
      DarcySolver<dim>(mesh, Method::mixed_fv, options).solve(problem);
    const DoFField<dim> pressure = nonconforming_pressure(solution, element);

    const FiniteElement<dim>   &fe = pressure.dof_handler->get_fe();
    FEValues<dim>               values(straight(fe),
                         fe,
                         cell_rule(fe, 2),
                         update_values | update_gradients |
                           update_quadrature_points | update_JxW_values);
    std::vector<Tensor<1, dim>> gradients(values.n_quadrature_points);
    for (const auto &cell : pressure.dof_handler->active_cell_iterators())
      {
        values.reinit(cell);
        values.get_function_gradients(pressure.values, gradients);
        Vector<double> darcy(fe.n_dofs_per_cell());
        double         balance = 0;
        for (const unsigned int q : values.quadrature_point_indices())
          {
            const Point<dim> &x = values.quadrature_point(q);
            const auto        misfit =
              solution.velocity(cell, values.get_quadrature().point(q)) +
              problem.permeability(cell, x) * gradients[q];
            for (const unsigned int i : values.dof_indices())
              darcy[i] += misfit * values.shape_grad(i, q) * values.JxW(q);
            balance += (problem.source(cell, x) -
                        problem.absorption(cell, x) * solution.pressure(cell)) *
                       values.JxW(q);
          }
        for (const unsigned int f : cell->face_indices())
          balance -= solution.face_flux(cell, f);
        EXPECT_LT(darcy.linfty_norm(), 1e-10);
        EXPECT_NEAR(balance, 0, 1e-10);
      }
  }

  TEST(Unreduced, MixedFiniteVolumesSatisfyTheirEquationsInEveryCell)
  {
    check_finite_volume_equations(*valence_mesh(), RotatedQ1::parametric);
    check_finite_volume_equations(*valence_mesh(), RotatedQ1::nonparametric);
    check_finite_volume_equations(
      *serial_triangulation(rough_box<2>(3, CellType::simplex)),
      RotatedQ1::nonparametric);
    check_finite_volume_equations(
      *serial_triangulation(rough_box<3>(2, CellType::simplex)),
      RotatedQ1::nonparametric);
    check_finite_volume_equations(
      *serial_triangulation(sheared(make_unit_box<3>(2))),
      RotatedQ1::nonparametric);
  }
} // namespace
