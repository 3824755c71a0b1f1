#include <dealflux/grid/cell_handle.h>
#include <dealflux/grid/coarse_cells.h>
#include <dealflux/grid/fixed_mesh.h>

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  typename CellHandle<dim>::Cell
  CellHandle<dim>::iterator() const
  {
    return mesh != nullptr ? Cell(&mesh->triangulation(), 0, int(index)) : cell;
  }

  template <int dim>
  bool
  CellHandle<dim>::is_valid() const
  {
    return mesh != nullptr || cell.state() == IteratorState::valid;
  }

  template <int dim>
  types::material_id
  CellHandle<dim>::material_id() const
  {
    return mesh != nullptr ? mesh->coarse_mesh().cells[index].material_id :
                             cell->material_id();
  }

  template <int dim>
  Point<dim>
  CellHandle<dim>::center() const
  {
    if (mesh == nullptr)
      return cell->center();
    const CoarseMesh<dim> &lists = mesh->coarse_mesh();
    const unsigned int     n =
      CellShape<dim>::get(lists.cells[index].is_simplex).n_vertices;
    Point<dim> sum;
    for (unsigned int v = 0; v < n; ++v)
      sum += lists.vertices[lists.cells[index].vertices[v]];
    return sum / n;
  }

  template <int dim>
  unsigned int
  CellHandle<dim>::active_cell_index() const
  {
    return mesh != nullptr ? index : cell->active_cell_index();
  }

  template <int dim>
  unsigned int
  CellHandle<dim>::local_coarse_index() const
  {
    return mesh != nullptr ? index : internal::local_coarse_index<dim>(cell);
  }

  template <int dim>
  types::coarse_cell_id
  CellHandle<dim>::coarse_cell_number() const
  {
    return mesh != nullptr ? index : dealflux::coarse_cell_number<dim>(cell);
  }

  template <int dim>
  unsigned int
  CellHandle<dim>::n_active_cells() const
  {
    return mesh != nullptr ? mesh->coarse_mesh().cells.size() :
                             cell->get_triangulation().n_active_cells();
  }

  template <int dim>
  types::coarse_cell_id
  CellHandle<dim>::n_coarse_cells() const
  {
    return mesh != nullptr ?
             mesh->coarse_mesh().cells.size() :
             dealflux::n_coarse_cells(cell->get_triangulation());
  }

  template <int dim>
  bool
  CellHandle<dim>::is_listed_in(const FixedMesh<dim> &other) const
  {
    return mesh != nullptr && &mesh->coarse_mesh() == &other.coarse_mesh();
  }

  template class CellHandle<2>;
  template class CellHandle<3>;
} // namespace dealflux::internal
