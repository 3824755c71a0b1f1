// The curved cells of a FlatMesh.

#include <dealflux/base/exceptions.h>

#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_nothing.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/fe/mapping_fe.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/lac/la_parallel_vector.h>

#include "base/point_matching.h"
#include "grid/mesh_reading.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** The nodes of all owned cells, one after the other. */
    template <int dim>
    std::vector<Point<dim>>
    mapped_nodes(const FlatMesh<dim>  &mesh,
                 const BendBasis<dim> &basis,
                 const Mapping<dim>   &mapping)
    {
      const FE_Nothing<dim> nothing(
        CellShape<dim>::get(basis.is_simplex).reference_cell);
      FEValues<dim> values(
        mapping,
        nothing,
        Quadrature<dim>(basis.nodes,
                        std::vector<double>(basis.nodes.size(), 1.)),
        update_quadrature_points);
      std::vector<Point<dim>> nodes;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          values.reinit(mesh.iterator(c));
          nodes.insert(nodes.end(),
                       values.get_quadrature_points().begin(),
                       values.get_quadrature_points().end());
        }
      return nodes;
    }

    /** MappingFE asks the cell's manifold only, and not those of its edges. */
    template <int dim>
    std::vector<Point<dim>>
    simplex_nodes(const FlatMesh<dim> &mesh)
    {
      std::vector<Point<dim>> nodes;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          const auto cell = mesh.iterator(c);
          for (unsigned int v = 0; v <= dim; ++v)
            {
              for (unsigned int w = 0; w < v; ++w)
                for (const unsigned int l : cell->line_indices())
                  if (const auto line = cell->line(l);
                      std::minmax(
                        {line->vertex_index(0), line->vertex_index(1)}) ==
                      std::minmax(
                        {cell->vertex_index(v), cell->vertex_index(w)}))
                    nodes.push_back(line->center(true));
              nodes.push_back(cell->vertex(v));
            }
        }
      return nodes;
    }

    /** Collective. Move the nodes on hanging faces and edges to the coarse
     * side.
     */
    template <int dim>
    void
    close_gaps(const FlatMesh<dim>     &mesh,
               const BendBasis<dim>    &basis,
               std::vector<Point<dim>> &nodes)
    {
      DoFHandler<dim> dof_handler(mesh.triangulation());
      dof_handler.distribute_dofs(*(basis.is_simplex ?
                                      FE_SimplexP<dim>(2).clone() :
                                      FE_Q<dim>(basis.degree).clone()));
      const IndexSet &owned = dof_handler.locally_owned_dofs();
      const IndexSet  relevant =
        DoFTools::extract_locally_relevant_dofs(dof_handler);
      AffineConstraints<double> hanging;
      reinit_constraints(hanging, owned, relevant);
      DoFTools::make_hanging_node_constraints(dof_handler, hanging);
      hanging.close();

      const PointFinder<dim> finder(
        dof_handler.get_fe().get_unit_support_points());
      std::vector<types::global_dof_index> dofs, of_cell(basis.nodes.size());
      std::vector<unsigned int>            dof_of_node;
      for (const Point<dim> &node : basis.nodes)
        dof_of_node.push_back(finder.find(node, 1e-8));
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          mesh.iterator(c, dof_handler)->get_dof_indices(of_cell);
          for (const unsigned int i : dof_of_node)
            dofs.push_back(of_cell[i]);
        }

      for (unsigned int d = 0; d < dim; ++d)
        {
          LinearAlgebra::distributed::Vector<double> coordinate(
            owned, relevant, mesh.communicator);
          for (std::size_t i = 0; i < nodes.size(); ++i)
            if (owned.is_element(dofs[i]))
              coordinate(dofs[i]) = nodes[i][d];
          hanging.distribute(coordinate);
          coordinate.update_ghost_values();
          for (std::size_t i = 0; i < nodes.size(); ++i)
            nodes[i][d] = std::as_const(coordinate)(dofs[i]);
        }
    }

    template <int dim>
    void
    require_same_vertices(const FlatMesh<dim> &mesh,
                          const Mapping<dim>  &mapping)
    {
      for (unsigned int c = 0;
           !mapping.preserves_vertex_locations() && c < mesh.n_owned;
           ++c)
        for (const unsigned int v : mesh.iterator(c)->vertex_indices())
          if (const Point<dim> x = mesh.iterator(c)->vertex(v);
              mapping.get_vertices(mesh.iterator(c))[v].distance(x) >
              1e-8 * mesh.iterator(c)->diameter() + 1e-14 * x.norm())
            refuse("The Mapping moves a vertex of the ",
                   mesh.describe(c),
                   ", which is not supported. Move the vertices of the "
                   "triangulation.");
    }

    template <int dim>
    void
    require_no_fold(const FlatMesh<dim> &mesh, const unsigned int c)
    {
      CellGeometry<dim> cell = mesh.geometry(c), straight = cell;
      straight.bend     = nullptr;
      const double sign = straight.is_right_handed() ? 1 : -1;
      for (const auto *const points :
           {&cell.bend_basis->nodes, &cell.bend_basis->rule.get_points()})
        for (const Point<dim> &p : *points)
          if (!(sign * determinant(cell.jacobian(p)) > 0))
            refuse("The ",
                   mesh.describe(c),
                   " is curved so much that it folds at (",
                   cell.point(p),
                   "). Refine the mesh, or curve its inside too.");
    }
  } // namespace

  template <int dim>
  bool
  follows_manifolds(const Mapping<dim> *mapping, const unsigned int degree)
  {
    if (const auto *const on_cubes =
          dynamic_cast<const MappingQ<dim> *>(mapping))
      return on_cubes->get_degree() > 1;
    if (const auto *const on_any =
          dynamic_cast<const MappingFE<dim> *>(mapping))
      return on_any->get_degree() > 1;
    // Newer versions of deal.II have a class for straight simplices.
    const Mapping<dim> &straight =
      linear_mapping<dim>(ReferenceCells::get_simplex<dim>());
    return mapping == nullptr ? degree > 1 :
                                typeid(*mapping) != typeid(straight);
  }

  template <int dim>
  bool
  has_curved_face(const FlatMesh<dim> &mesh)
  {
    const auto is_bent = [](const auto &part) {
      return part->manifold_id() != numbers::flat_manifold_id &&
             part->center(true).distance(part->center()) >
               1e-9 * part->diameter() + 1e-14 * part->center().norm();
    };
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        const auto cell = mesh.iterator(c);
        for (const unsigned int l : cell->line_indices())
          if (is_bent(cell->line(l)))
            return true;
        // deal.II cannot find the middle of a triangle on a manifold.
        for (unsigned int f = 0;
             dim == 3 && !mesh.shape(c).is_simplex && f < max_faces<dim>;
             ++f)
          if (is_bent(cell->face(f)))
            return true;
      }
    return false;
  }

  template <int dim>
  void
  bend(FlatMesh<dim>      &mesh,
       const Mapping<dim> *mapping,
       const unsigned int  degree)
  {
    if (mesh.has_simplices && mesh.has_hypercubes)
      refuse("A mesh of both triangles and quadrilaterals cannot be curved, "
             "and takes no Mapping.");
    if (mapping != nullptr &&
        !mapping->is_compatible_with(
          CellShape<dim>::get(mesh.has_simplices).reference_cell))
      refuse("The Mapping is not one for the cells of this mesh.");

    const auto *const polynomial = dynamic_cast<const MappingQ<dim> *>(mapping);
    const BendBasis<dim> &basis  = BendBasis<dim>::get(
      mesh.has_simplices,
      polynomial != nullptr ? polynomial->get_degree() : std::max(degree, 2U));
    std::vector<Point<dim>> nodes;
    collectively(mesh.communicator, [&] {
      if (mapping != nullptr)
        require_same_vertices(mesh, *mapping);
      nodes = mapping != nullptr ?
                mapped_nodes(mesh, basis, *mapping) :
              mesh.has_simplices ?
                simplex_nodes(mesh) :
                mapped_nodes(mesh, basis, MappingQ<dim>(basis.degree));
    });
    if (Utilities::MPI::logical_or(!mesh.subfaces.empty(), mesh.communicator))
      close_gaps(mesh, basis, nodes);

    const std::size_t n = basis.nodes.size();
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        const CellGeometry<dim> cell = mesh.geometry(c);
        const Tensor<2, dim>    inverse =
          invert(cell.jacobian(cell.shape->center));
        double largest = 0;
        for (std::size_t i = 0; i < n; ++i)
          largest = std::max(
            largest,
            (inverse * mesh.bends.emplace_back(nodes[c * n + i] -
                                               cell.point(basis.nodes[i])))
              .norm());
        const bool is_straight = largest < 1e-11 + 32 * cell.unit_round_off();
        mesh.first_bends.push_back(is_straight ? none : mesh.bends.size() - n);
        mesh.bends.resize(mesh.bends.size() - (is_straight ? n : 0));
      }
    if (Utilities::MPI::logical_or(!mesh.bends.empty(), mesh.communicator))
      mesh.bend_basis = &basis;
    collectively(mesh.communicator, [&] {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (mesh.first_bends[c] != none)
          require_no_fold(mesh, c);
    });
  }

#define INSTANTIATE(dim)                                                       \
  template bool follows_manifolds(const Mapping<dim> *, const unsigned int);   \
  template bool has_curved_face(const FlatMesh<dim> &);                        \
  template void bend(FlatMesh<dim> &, const Mapping<dim> *, const unsigned int)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
