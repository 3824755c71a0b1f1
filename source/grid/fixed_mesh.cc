#include <dealflux/grid/distribution.h>
#include <dealflux/grid/fixed_mesh.h>

#include "base/mpi.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  FixedMesh<dim>::FixedMesh(CoarseMesh<dim> mesh, const MPI_Comm communicator)
    : state(std::make_shared<State>(State{std::move(mesh), nullptr}))
  {
    // The ranks make a triangulation together, but need not ask for it
    // together.
    if (internal::has_several_ranks(communicator) || state->mesh.is_polyhedral)
      state->triangulation =
        make_triangulation(state->mesh, communicator, MeshUse::fixed);
    else
      internal::check_lists(state->mesh, communicator);
  }

  template <int dim>
  const Triangulation<dim> &
  FixedMesh<dim>::triangulation() const
  {
    if (!state->triangulation)
      state->triangulation =
        make_triangulation(state->mesh, MPI_COMM_SELF, MeshUse::fixed);
    return *state->triangulation;
  }

  template class FixedMesh<2>;
  template class FixedMesh<3>;
} // namespace dealflux
