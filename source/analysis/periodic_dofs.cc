#include "analysis/periodic_dofs.h"

#include <set>

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** A DoF on one side of a periodic pair. */
    struct SeamDoF
    {
      unsigned int pair, side;
      /** On the face, by its vertices, on whose order both sides agree. */
      std::array<long, 2>     place;
      types::global_dof_index dof;
      double                  jump;
      bool                    is_given;
      double                  value;
      bool                    is_hanging;
    };

    template <int dim>
    std::vector<SeamDoF>
    owned_seam_dofs(const DiscreteProblem<dim>              &problem,
                    const ConstrainedDoFs                   &dofs,
                    const ElementsByShape<dim>              &elements,
                    const typename PeriodicDoFs<dim>::Given &given)
    {
      const FlatMesh<dim> &mesh = *problem.mesh;
      std::vector<SeamDoF> result;
      for (const unsigned int face : problem.topology.owned_boundary)
        if (problem.topology.is_interface(face, Interface::Kind::periodic))
          {
            const Interface   &pair        = problem.topology.at(face).front();
            const unsigned int c           = mesh.faces[face].cells[0],
                               f           = mesh.faces[face].numbers[0];
            const CellShape<dim> &shape    = mesh.shape(c);
            const auto            vertices = mesh.face_vertices_in_cell(c, f);
            const FiniteElement<dim> &fe   = *elements[shape.is_simplex];
            for (const unsigned int i : nodes_on_face(fe, f))
              {
                const Point<dim - 1> p =
                  shape.on_face(vertices, fe.unit_support_point(i));
                const unsigned int dof = dofs.of_cell.begin(c)[i];
                result.push_back(
                  {pair.pair,
                   pair.faces[1] == face ? 1U : 0U,
                   {{std::lround(1e4 * p[0]), std::lround(1e4 * p[dim - 2])}},
                   dofs.layout->local_to_global(dof),
                   pair.jump,
                   given(dof).has_value(),
                   given(dof).value_or(0),
                   dofs.line_of[dof] != none});
              }
          }
      return result;
    }
  } // namespace

  template <int dim>
  PeriodicDoFs<dim>::PeriodicDoFs(const DiscreteProblem<dim> &problem,
                                  const ConstrainedDoFs      &dofs,
                                  const ElementsByShape<dim> &elements,
                                  const Given                &given,
                                  const double                allowed)
  {
    if (problem.topology.seams.empty())
      return;
    std::vector<SeamDoF> all =
      concatenate(owned_seam_dofs<dim>(problem, dofs, elements, given),
                  problem.mesh->communicator);
    std::sort(all.begin(), all.end(), [](const SeamDoF &a, const SeamDoF &b) {
      return std::tie(a.pair, a.place, a.side) <
             std::tie(b.pair, b.place, b.side);
    });
    for (const SeamDoF &entry : all)
      images[entry.dof] = entry.is_given ?
                            Image{numbers::invalid_dof_index, entry.value} :
                            Image{entry.dof, 0.};
    for (std::size_t i = 0; i < all.size(); i += 2)
      if (all[i].is_hanging != all[i + 1].is_hanging)
        refuse("In a problem with resistances, there is no error estimate if a "
               "hanging face meets a periodic side, and has "
               "a resistance or an inactive cell that its counterpart on the "
               "other side lacks.");
      else
        join(all[i + 1].dof,
             {all[i].dof, all[i].jump},
             allowed + 1e-9 * std::abs(all[i].jump));
    for (auto &[dof, image] : images)
      image = root_of(dof);
  }

  template <int dim>
  typename PeriodicDoFs<dim>::Image
  PeriodicDoFs<dim>::root_of(const types::global_dof_index dof) const
  {
    Image result{dof, 0.};
    while (result.dof != numbers::invalid_dof_index &&
           images.at(result.dof).dof != result.dof)
      result = {images.at(result.dof).dof,
                result.shift + images.at(result.dof).shift};
    return result;
  }

  template <int dim>
  void
  PeriodicDoFs<dim>::join(const types::global_dof_index dof,
                          const Image                  &image,
                          const double                  allowed)
  {
    const Image  one = root_of(dof), other = root_of(image.dof);
    const double shift = other.shift + image.shift - one.shift;
    if (one.dof == other.dof)
      is_consistent &=
        one.dof != numbers::invalid_dof_index || std::abs(shift) <= allowed;
    else if (one.dof != numbers::invalid_dof_index)
      images[one.dof] = {other.dof, shift};
    else
      images[other.dof] = {one.dof, -shift};
  }

  template <int dim>
  Layout
  PeriodicDoFs<dim>::with_partners(const Layout &layout) const
  {
    if (images.empty() || !has_several_ranks(layout->get_mpi_communicator()))
      return layout;
    IndexSet                          ghosts = layout->ghost_indices();
    std::set<types::global_dof_index> partners;
    for (const auto &[dof, image] : images)
      if (image.dof != numbers::invalid_dof_index &&
          !layout->in_local_range(image.dof) &&
          (layout->in_local_range(dof) || ghosts.is_element(dof)))
        partners.insert(image.dof);
    ghosts.add_indices(partners.begin(), partners.end());
    return std::make_shared<const Utilities::MPI::Partitioner>(
      layout->locally_owned_range(), ghosts, layout->get_mpi_communicator());
  }

  template class PeriodicDoFs<2>;
  template class PeriodicDoFs<3>;
} // namespace dealflux::internal
