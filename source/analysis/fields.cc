#include <dealflux/analysis/fields.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/fe_crouzeix_raviart.h>
#include <dealflux/fe/fe_rotated_q1.h>
#include <dealflux/fe/fe_simplex_raviart_thomas.h>

#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_rannacher_turek.h>

#include "grid/shape_dofs.h"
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
    distribute_by_shape(mesh, on_hypercubes, on_simplices, *field.dof_handler);
    field.values.reinit(
      field.dof_handler->locally_owned_dofs(),
      DoFTools::extract_locally_relevant_dofs(*field.dof_handler),
      mesh.communicator);
    return field;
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
      std::vector<types::global_dof_index>       indices;
      for (unsigned int c = 0; c < problem.mesh->n_owned; ++c)
        if (problem.topology.is_active[c])
          {
            const auto cell = problem.mesh->iterator(c, *field.dof_handler);
            indices.resize(cell->get_fe().n_dofs_per_cell());
            cell->get_dof_indices(indices);
            const auto local = values(c);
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

    /** The method's own velocity, or the RT0 field of the face fluxes. */
    template <int dim>
    DoFField<dim>
    flux_field(const Solution<dim> &solution, const bool is_rt0)
    {
      const internal::FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
      const unsigned int degree = is_rt0 ? 1 : solution.statistics().degree;
      const auto         element_for = [&](const bool is_simplex) {
        return is_simplex && degree > 2 ?
                         FE_SimplexRaviartThomas<dim>(degree - 1).clone() :
                         FE_BDMVertex<dim>(
                   degree,
                   internal::CellShape<dim>::get(is_simplex).reference_cell)
                   .clone();
      };
      const auto hypercube = element_for(!mesh.has_hypercubes),
                 simplex   = element_for(mesh.has_simplices);
      DoFField<dim> field  = internal::make_field(mesh, *hypercube, *simplex);
      fill_field(
        solution,
        [&](const unsigned int c) {
          const internal::CellVelocity<dim> velocity(solution, c);
          const internal::CellShape<dim>   &shape = mesh.shape(c);
          const auto                       &element =
            dynamic_cast<const internal::FE_FaceBased<dim> &>(
              shape.is_simplex ? *simplex : *hypercube);
          const auto coefficient = [&](const unsigned int i) {
            const unsigned int f = i / shape.n_face_vertices;
            return is_rt0 ? element.outward_sign(f) * velocity.face_fluxes[f] :
                            velocity.coefficients()[i];
          };

          const double handedness =
            velocity.geometry.is_right_handed() ? 1 : -1;
          std::vector<double> dofs;
          for (const auto &[index, sign] :
               element.dof_orientation(mesh.iterator(c)))
            dofs.push_back(handedness * sign * coefficient(index));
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
    return flux_field(solution, false);
  }

  template <int dim>
  DoFField<dim>
  pressure_field(const Solution<dim> &solution)
  {
    const internal::DiscreteProblem<dim> &problem = solution.internal_problem();
    const internal::CellSpaces<dim>      &spaces  = problem.coefficients.spaces;
    DoFField<dim> field = internal::make_field(*problem.mesh,
                                               *spaces.of_shape[0]->pressures,
                                               *spaces.of_shape[1]->pressures);
    fill_field(
      solution,
      [&](const unsigned int c) {
        auto dofs = problem.loads.projected_datum(c);
        std::transform(
          dofs.begin(),
          dofs.end(),
          solution.internal_flow().potentials_of(c, spaces.n_pressures),
          dofs.begin(),
          std::plus<>());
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
  template DoFField<dim> velocity_field(const Solution<dim> &);                \
  template DoFField<dim> pressure_field(const Solution<dim> &);                \
  template DoFField<dim> nonconforming_pressure(const Solution<dim> &,         \
                                                const RotatedQ1);              \
  template DoFField<dim> lowest_order_velocity_field(const Solution<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
