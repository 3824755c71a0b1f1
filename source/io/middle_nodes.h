#ifndef dealflux_io_middle_nodes_h
#define dealflux_io_middle_nodes_h

#include <dealflux/grid/coarse_mesh.h>

#include <map>
#include <string_view>

namespace dealflux::internal
{
  /** How the notice about such a mesh ends. It lapses where the curvature is
   * used. */
  constexpr std::string_view unless_curved = " at degree 1.";

  /**
   * The nodes in the middle of the edges, faces and cells of a mesh of second
   * order. Each is known by the vertices around it, however its cell is turned.
   */
  template <int dim>
  class MiddleNodes
  {
  public:
    /** A node at the point @p p of a cell with the given vertices, in deal.II's
     * order. */
    void
    add(const typename CoarseMesh<dim>::Cell &cell,
        const dealii::Point<dim>             &p,
        const dealii::Point<dim>             &x)
    {
      positions[key(cell, p)] = x;
    }

    /** Set CoarseMesh::bends, unless all cells are straight. */
    void
    bend(CoarseMesh<dim> &mesh) const
    {
      bool is_curved = false;
      for (const auto &cell : mesh.cells)
        for (const dealii::Point<dim> &p :
             BendBasis<dim>::get(cell.is_simplex, 2).nodes)
          is_curved |=
            mesh.bends.emplace_back(bend_at(mesh, cell, p)).norm_square() > 0;
      if (!is_curved)
        mesh.bends = {};
    }

  private:
    static std::vector<unsigned int>
    key(const typename CoarseMesh<dim>::Cell &cell, const dealii::Point<dim> &p)
    {
      const auto                hats = vertex_weights(cell.is_simplex, p);
      std::vector<unsigned int> around;
      for (unsigned int v = 0; v < hats.size(); ++v)
        if (hats[v] > 1e-6)
          around.push_back(cell.vertices[v]);
      std::sort(around.begin(), around.end());
      return around;
    }

    dealii::Tensor<1, dim>
    bend_at(const CoarseMesh<dim>                &mesh,
            const typename CoarseMesh<dim>::Cell &cell,
            const dealii::Point<dim>             &p) const
    {
      const std::vector<unsigned int> around = key(cell, p);
      dealii::Tensor<1, dim>          bend;
      if (const auto known = positions.find(around);
          known != positions.end() && around.size() > 1)
        {
          // Gmsh places the nodes of straight edges to about nine digits.
          bend = known->second - mesh.geometry(cell).point(p);
          return bend.norm() >
                     1e-8 * mesh.vertices[around[0]].distance(known->second) ?
                   bend :
                   dealii::Tensor<1, dim>();
        }

      // An incomplete element has nodes on its edges only.
      for (unsigned int d = 0; around.size() > 2 && d < dim; ++d)
        for (unsigned int v = 0;
             std::abs(p[d] - 0.5) < 0.1 && v < max_vertices<dim>;
             ++v)
          {
            dealii::Point<dim> middle = CellShape<dim>::get(false).vertices[v];
            middle[d]                 = 0.5;
            if (const double weight = vertex_weights(false, p)[v];
                weight > 1e-6)
              bend += weight * bend_at(mesh, cell, middle);
          }
      return bend;
    }

    std::map<std::vector<unsigned int>, dealii::Point<dim>> positions;
  };
} // namespace dealflux::internal

#endif
