#include <dealflux/analysis/fields.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/fe_crouzeix_raviart.h>
#include <dealflux/fe/fe_rotated_q1.h>

#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_rannacher_turek.h>
#include <deal.II/fe/fe_simplex_p.h>

#include "problem/discrete_flow.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  DoFField<dim>
  internal::make_field(const FlatMesh<dim>      &mesh,
                       const FiniteElement<dim> &on_hypercubes,
                       const FiniteElement<dim> &on_simplices)
  {
    if (mesh.is_polyhedral && on_hypercubes.n_dofs_per_face() > 0)
      refuse(on_hypercubes.get_name(),
             " cannot hold a field on a polyhedral mesh. Use "
             "Solution::passages() and Solution::velocity().");
    DoFField<dim> field;
    field.dof_handler = std::make_unique<DoFHandler<dim>>(mesh.triangulation());
    if (mesh.has_simplices && mesh.has_hypercubes)
      {
        for (const auto &cell : field.dof_handler->active_cell_iterators())
          if (cell->is_locally_owned())
            cell->set_active_fe_index(cell->reference_cell().is_simplex() ? 1 :
                                                                            0);
        field.dof_handler->distribute_dofs(
          hp::FECollection<dim>(on_hypercubes, on_simplices));
      }
    else
      field.dof_handler->distribute_dofs(mesh.has_simplices ? on_simplices :
                                                              on_hypercubes);

    field.values.reinit(
      field.dof_handler->locally_owned_dofs(),
      DoFTools::extract_locally_relevant_dofs(*field.dof_handler),
      mesh.communicator);
    return field;
  }

  template <int dim>
  std::vector<types::global_dof_index>
  internal::dof_indices(const DoFField<dim>                &field,
                        const typename Solution<dim>::Cell &cell)
  {
    const typename DoFHandler<dim>::active_cell_iterator with_dofs(
      &cell->get_triangulation(),
      cell->level(),
      cell->index(),
      field.dof_handler.get());
    std::vector<types::global_dof_index> indices(
      with_dofs->get_fe().n_dofs_per_cell());
    with_dofs->get_dof_indices(indices);
    return indices;
  }

  namespace
  {
    /** Set each DoF to the mean of what @p values(cell) gives on its active
     * cells. */
    template <int dim, typename Values>
    void
    fill_field(const Solution<dim> &solution,
               const Values        &values,
               DoFField<dim>       &field)
    {
      const internal::DiscreteProblem<dim> &problem =
        solution.internal_problem();
      LinearAlgebra::distributed::Vector<double> count(field.values);
      for (unsigned int c = 0; c < problem.mesh->n_owned; ++c)
        if (problem.topology.is_active[c])
          {
            const auto indices =
              internal::dof_indices(field, problem.mesh->iterator(c));
            const std::vector<double> local = values(c);
            for (unsigned int i = 0; i < indices.size(); ++i)
              {
                field.values(indices[i]) += local[i];
                count(indices[i]) += 1;
              }
          }
      field.values.compress(VectorOperation::add);
      count.compress(VectorOperation::add);
      for (unsigned int i = 0; i < count.locally_owned_size(); ++i)
        field.values.local_element(i) /= std::max(1., count.local_element(i));
      field.values.update_ghost_values();
    }

    template <int dim>
    DoFField<dim>
    flux_field(const Solution<dim> &solution, const bool is_lowest_order)
    {
      const internal::FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
      const FE_BDMVertex<dim>        hypercube,
        simplex(ReferenceCells::get_simplex<dim>());
      DoFField<dim> field = internal::make_field(mesh, hypercube, simplex);
      fill_field(
        solution,
        [&](const unsigned int c) {
          const internal::CellVelocity<dim> velocity(solution, c);
          const internal::CellShape<dim>   &shape = mesh.shape(c);
          const FE_BDMVertex<dim>          &element =
            shape.is_simplex ? simplex : hypercube;
          const auto   orientation = element.dof_orientation(mesh.iterator(c));
          const double handedness  = std::copysign(
            1., determinant(velocity.geometry.jacobian(shape.center)));

          std::vector<double> dofs(element.n_dofs_per_cell());
          for (unsigned int i = 0; i < dofs.size(); ++i)
            {
              const unsigned int f = i / shape.n_face_vertices,
                                 v = shape
                                       .face_vertices[f][orientation[i].index %
                                                         shape.n_face_vertices];
              dofs[i] = handedness * orientation[i].sign *
                        element.outward_sign(f) *
                        (is_lowest_order ? velocity.face_fluxes[f] :
                                           velocity.vertex_fluxes[f][v]);
            }
          return dofs;
        },
        field);
      return field;
    }

    template <int dim>
    DoFField<dim>
    polynomial_flux_field(const Solution<dim>            &solution,
                          const internal::CellSpace<dim> &space)
    {
      const internal::FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
      const FE_BDMVertex<dim>        element(space.degree,
                                      space.velocities.shape.reference_cell);
      DoFField<dim> field = internal::make_field(mesh, element, element);
      fill_field(
        solution,
        [&](const unsigned int c) {
          const internal::CellVelocity<dim> velocity(solution, c);
          const double                      handedness =
            velocity.geometry.is_right_handed() ? 1 : -1;
          std::vector<double> dofs;
          for (const auto &[index, sign] :
               element.dof_orientation(mesh.iterator(c)))
            dofs.push_back(handedness * sign * velocity.velocities[index]);
          return dofs;
        },
        field);
      return field;
    }
  } // namespace

  template <int dim>
  DoFField<dim>
  velocity_field(const Solution<dim> &solution)
  {
    const auto *const space = solution.internal_problem().coefficients.space;
    return space != nullptr ? polynomial_flux_field(solution, *space) :
                              flux_field(solution, false);
  }

  template <int dim>
  DoFField<dim>
  pressure_field(const Solution<dim> &solution)
  {
    const internal::DiscreteProblem<dim> &problem = solution.internal_problem();
    const internal::CellSpace<dim> *const space   = problem.coefficients.space;
    DoFField<dim>                         field =
      space != nullptr ?
                                internal::make_field(
          *problem.mesh, *space->pressures, *space->pressures) :
                                internal::make_field(
          *problem.mesh, FE_DGQ<dim>(0), FE_SimplexDGP<dim>(0));
    fill_field(
      solution,
      [&](const unsigned int c) {
        if (space == nullptr)
          return std::vector<double>{
            solution.pressure(problem.mesh->iterator(c))};
        std::vector<double> dofs = problem.loads.projected_datum(c);
        for (std::size_t j = 0; j < dofs.size(); ++j)
          dofs[j] +=
            solution.internal_flow().potential_polynomials[c * dofs.size() + j];
        return dofs;
      },
      field);
    return field;
  }

  template <int dim>
  DoFField<dim>
  lowest_order_velocity_field(const Solution<dim> &solution)
  {
    return flux_field(solution, true);
  }

  template <int dim>
  DoFField<dim>
  nonconforming_pressure(const Solution<dim> &solution,
                         const RotatedQ1      rotated_q1)
  {
    std::unique_ptr<FiniteElement<dim>> on_hypercubes =
      std::make_unique<FE_RotatedQ1<dim>>();
    const internal::FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
    if (rotated_q1 == RotatedQ1::parametric)
      {
        if (dim != 2 || (mesh.has_simplices && mesh.has_hypercubes))
          internal::refuse(
            "FE_RannacherTurek serves meshes of quadrilaterals only.");
        on_hypercubes = std::make_unique<FE_RannacherTurek<dim>>();
      }

    DoFField<dim> field =
      internal::make_field(mesh, *on_hypercubes, FE_CrouzeixRaviart<dim>());
    fill_field(
      solution,
      [&](const unsigned int c) {
        std::vector<double> dofs(mesh.shape(c).n_faces);
        for (unsigned int f = 0; f < dofs.size(); ++f)
          dofs[f] = solution.face_pressure(mesh.iterator(c), f);
        return dofs;
      },
      field);
    return field;
  }

#define INSTANTIATE(dim)                                                       \
  template DoFField<dim> internal::make_field(const FlatMesh<dim> &,           \
                                              const FiniteElement<dim> &,      \
                                              const FiniteElement<dim> &);     \
  template std::vector<types::global_dof_index> internal::dof_indices(         \
    const DoFField<dim> &, const Solution<dim>::Cell &);                       \
  template DoFField<dim> velocity_field(const Solution<dim> &);                \
  template DoFField<dim> pressure_field(const Solution<dim> &);                \
  template DoFField<dim> nonconforming_pressure(const Solution<dim> &,         \
                                                const RotatedQ1);              \
  template DoFField<dim> lowest_order_velocity_field(const Solution<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
