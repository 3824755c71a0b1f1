// Hybridization and VertexElimination beside continuous fields, on subdomains,
// and with degrees that vary.

#include <deal.II/fe/fe_dg_vector.h>
#include <deal.II/lac/lapack_full_matrix.h>

#include "elimination/any_form.h"

namespace
{
  using Description2 = AnyForm<2>::Description;

  /** Darcy's law for the flux at @p first and the last component. An
   * FE_BDMVertex gets its own rule. */
  void
  add_darcy(const AnyForm<2>::Cell &cell,
            const unsigned int      first,
            const double            storage,
            FullMatrix<double>     &matrix,
            const bool              may_be_nodal = true)
  {
    const FiniteElement<2> &fe   = cell->get_fe(),
                           &flux = fe.base_element(
                             fe.component_to_base_index(first).first);
    const unsigned int p          = fe.n_components() - 1;
    const Tensor<2, 2> resistance = random_at(cell->center()).permeability<2>();
    integrate(
      cell,
      may_be_nodal && dynamic_cast<const FE_BDMVertex<2> *>(&flux) != nullptr ?
        QNodal<2>(order_of(flux), fe.reference_cell()) :
        gauss_for(fe),
      matrix,
      [&](const auto &v, const auto &u) {
        return v.vector(first) * resistance * u.vector(first) -
               v.divergence(first) * u.value[p] -
               v.value[p] * (u.divergence(first) + storage * u.value[p]);
      });
  }

  /** For the first two components and the last: elasticity, or Stokes flow. */
  void
  add_momentum(const AnyForm<2>::Cell &cell, FullMatrix<double> &matrix)
  {
    integrate(cell,
              gauss_for(cell->get_fe()),
              matrix,
              [](const auto &v, const auto &u) {
                return v.inner_product(u) - v.divergence(0) * u.value[4] -
                       v.value[4] * u.divergence(0);
              });
  }

  Description2
  biot(const FiniteElement<2> &flux,
       const unsigned int      pressure_degree,
       const unsigned int      n_refinements)
  {
    return {hp::FECollection<2>(FESystem<2>(
              FE_Q<2>(2), 2, flux, 1, FE_DGQ<2>(pressure_degree), 1)),
            [](const auto &cell, auto &matrix, auto &) {
              add_momentum(cell, matrix);
              add_darcy(cell, 2, 0.01, matrix);
            },
            [](auto &program) {
              program.join_hanging_nodes();
              program.give(0, 2, {0, 2}, 0.7);
              program.give(2, 2, {1}, 0.1);
            },
            n_refinements};
  }

  TEST(CoupledFields, BiotWithAContinuousDisplacement)
  {
    expect_unreduced_solution<Hybridization, 2>(
      biot(FE_RaviartThomas<2>(0), 0, 1));
    expect_unreduced_solution<Hybridization, 2>(
      biot(FE_RaviartThomas<2>(1), 1, 1));
    expect_unreduced_solution<VertexElimination, 2>(
      biot(FE_BDMVertex<2>(), 0, 0));
  }

  /** Stokes flow on the left. The flux through the interface depends on its
   * velocity there. */
  Description2
  stokes_darcy(const FiniteElement<2> &flux)
  {
    Description2 description{
      hp::FECollection<2>(
        FESystem<2>(FE_Q<2>(2), 2, FE_Nothing<2>(2), 1, FE_DGQ<2>(0), 1),
        FESystem<2>(FE_Nothing<2>(), 2, flux, 1, FE_DGQ<2>(0), 1)),
      [](const auto &cell, auto &matrix, auto &) {
        if (cell->active_fe_index() == 0)
          add_momentum(cell, matrix);
        else
          add_darcy(cell, 2, 0, matrix);
      },
      [](AnyForm<2> &program) {
        program.give(0, 2, {0, 2, 3}, 0.7);
        for (const auto &cell : program.dof_handler.active_cell_iterators())
          if (!cell->is_artificial() && cell->active_fe_index() == 1 &&
              !cell->neighbor(0)->is_artificial() &&
              cell->neighbor(0)->active_fe_index() == 0)
            {
              std::vector<types::global_dof_index> fluxes(
                cell->get_fe().n_dofs_per_face());
              cell->face(0)->get_dof_indices(fluxes, 1);
              for (const auto dof : fluxes)
                {
                  program.give(dof, 0.05);
                  program.constraints.add_entry(
                    dof, cell->face(0)->dof_index(0, 0), 0.2);
                  program.constraints.add_entry(
                    dof, cell->face(0)->vertex_dof_index(0, 0, 0), 0.1);
                }
            }
      },
      0,
      make_unit_box<2>(4)};
    description.choose = [](const Point<2> &x, const unsigned int) {
      return x[0] < 0.5 ? 0 : 1;
    };
    return description;
  }

  TEST(CoupledFields, StokesAndDarcyOnSubdomains)
  {
    expect_unreduced_solution<Hybridization, 2>(
      stokes_darcy(FE_RaviartThomasNodal<2>(0)));
    expect_unreduced_solution<Hybridization, 2>(
      stokes_darcy(FE_BDMVertex<2>()));
    expect_unreduced_solution<VertexElimination, 2>(
      stokes_darcy(FE_BDMVertex<2>()));
  }

  /** Darcy's law with these fluxes, and with empty cells between them. */
  Description2
  varying_degrees(
    const std::function<std::unique_ptr<FiniteElement<2>>(unsigned int)>
      &flux_of_degree)
  {
    Description2 description;
    for (const unsigned int k : {1, 2, 3})
      description.elements.push_back(
        FESystem<2>(*flux_of_degree(k), 1, FE_DGQ<2>(k - 1), 1));
    description.elements.push_back(
      FESystem<2>(FE_Nothing<2>(2), 1, FE_Nothing<2>(), 1));
    description.form = [](const auto &cell, auto &matrix, auto &) {
      add_darcy(cell, 0, 0, matrix);
    };
    description.coarse = rough_box<2>(3, CellType::hypercube);
    description.choose = [](const Point<2> &x, const unsigned int) {
      return unsigned(random_at(x, 11)(0, 3.4));
    };
    return description;
  }

  /** Adds to @p row what a cell's DoFs give at @p x to its outward flux on a
   * face, projected to the degree of the pressure. */
  void
  add_projected_trace(const AnyForm<2>::Cell &cell,
                      const unsigned int      f,
                      const Point<2>         &x,
                      double                 *row)
  {
    const FiniteElement<2> &fe = cell->get_fe();
    FEFaceValues<2>         values(fe,
                           QGauss<1>(5),
                           update_values | update_normal_vectors |
                             update_quadrature_points | update_JxW_values);
    values.reinit(cell, f);
    std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
    cell->get_dof_indices(dofs);
    const double length = cell->face(f)->measure();
    const auto   along  = [&](const Point<2> &y) {
      return y.distance(cell->face(f)->vertex(0)) / length;
    };
    for (const auto &legendre : Polynomials::Legendre::generate_complete_basis(
           fe.base_element(1).degree))
      for (const unsigned int q : values.quadrature_point_indices())
        for (const unsigned int i : values.dof_indices())
          row[dofs[i]] += legendre.value(along(x)) *
                          legendre.value(along(values.quadrature_point(q))) *
                          values[FEValuesExtractors::Vector(0)].value(i, q) *
                          values.normal_vector(q) * values.JxW(q) / length;
  }

  /** The Galerkin solution among the fields whose projected traces are
   * continuous. */
  Vector<double>
  solution_with_joined_traces(const AnyForm<2> &program)
  {
    const unsigned int n = program.dof_handler.n_dofs();
    FullMatrix<double> matrix(n), jumps(n), local;
    Vector<double>     rhs(n), cell_rhs;
    for (const auto &cell : program.dof_handler.active_cell_iterators())
      {
        std::vector<types::global_dof_index> dofs(
          cell->get_fe().n_dofs_per_cell());
        if (dofs.empty())
          continue;
        cell->get_dof_indices(dofs);
        program.assemble(cell, local, cell_rhs);
        AffineConstraints<double>().distribute_local_to_global(
          local, cell_rhs, dofs, matrix, rhs);
        for (const unsigned int f : cell->face_indices())
          if (const auto face = cell->face(f);
              !face->at_boundary() && !face->has_children() &&
              cell->neighbor(f)->get_fe().n_dofs_per_cell() > 0)
            for (const double s : {0.1, 0.5, 0.9})
              {
                const Point<2> x =
                  (1 - s) * face->vertex(0) + s * face->vertex(1);
                Vector<double> row(n);
                add_projected_trace(cell, f, x, row.begin());
                add_projected_trace(cell->neighbor(f),
                                    face_of_neighbor<2>(cell, f),
                                    x,
                                    row.begin());
                for (unsigned int i = 0; i < n; ++i)
                  for (unsigned int j = 0; row[i] != 0 && j < n; ++j)
                    jumps(i, j) += row[i] * row[j];
              }
      }

    LAPACKFullMatrix<double> svd(n);
    svd = jumps;
    svd.compute_svd();
    unsigned int rank = 0;
    while (svd.singular_value(rank) > 1e-12 * svd.singular_value(0))
      ++rank;
    FullMatrix<double> basis(n, n - rank), image(basis), reduced(n - rank);
    for (unsigned int i = 0; i < n; ++i)
      for (unsigned int j = rank; j < n; ++j)
        basis(i, j - rank) = svd.get_svd_u()(i, j);
    matrix.mmult(image, basis);
    basis.Tmmult(reduced, image);
    reduced.gauss_jordan();
    Vector<double> tested(n - rank), weights(n - rank);
    basis.Tvmult(tested, rhs);
    reduced.vmult(weights, tested);
    basis.vmult(rhs, weights);
    return rhs;
  }

  template <template <int> class System>
  void
  expect_joined_traces(const Description2 &description)
  {
    SCOPED_TRACE(description.elements[0].get_name());
    AnyForm<2> spread(description, MPI_COMM_WORLD),
      whole(description, MPI_COMM_SELF);
    ASSERT_TRUE(whole.mesh->has_hanging_nodes());
    System<2> system(spread.dof_handler, spread.constraints);
    spread.solve(system);
    EXPECT_EQ(system.solver_name().rfind("CG with", 0), 0);
    expect_same_dofs(spread.dof_handler,
                     spread.solution,
                     whole.dof_handler,
                     solution_with_joined_traces(whole));
  }

  std::unique_ptr<FiniteElement<2>>
  vertex_flux_of_degree(const unsigned int k)
  {
    return FE_BDMVertex<2>(k, ReferenceCells::Quadrilateral).clone();
  }

  TEST(CoupledFields, DegreesThatVaryAndEmptyCells)
  {
    expect_joined_traces<Hybridization>(
      varying_degrees([](const unsigned int k) {
        return FE_RaviartThomasNodal<2>(k - 1).clone();
      }));
    expect_joined_traces<VertexElimination>(
      varying_degrees(vertex_flux_of_degree));
  }

  TEST(CoupledFields, DegreesThatVaryAgreeWithTheStockConstraints)
  {
    Description2 description = varying_degrees(vertex_flux_of_degree);
    description.constrain    = &AnyForm<2>::join_hanging_nodes;
    description.form         = [](const auto &cell, auto &matrix, auto &) {
      add_darcy(cell, 0, 0, matrix, false);
    };
    expect_unreduced_solution<Hybridization, 2>(description);
  }

} // namespace
