#ifndef dealflux_problem_cell_part_h
#define dealflux_problem_cell_part_h

#include <deal.II/fe/fe.h>
#include <deal.II/lac/full_matrix.h>

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  /**
   * An owned cell, or one of its faces or edges, as the image of a unit cube.
   * For a simplex the cube is collapsed, so that all shapes are cut into boxes
   * in the same way. Coordinates beyond #n_axes are not used.
   */
  template <int dim>
  struct CellPart
  {
    static CellPart
    of_cell(const FlatMesh<dim> &mesh, const unsigned int c)
    {
      CellPart part{c, dim, mesh.shape(c).is_simplex, {}, {}};
      for (unsigned int d = 0; d < dim; ++d)
        part.axes[d][d] = 1;
      return part;
    }

    /** A boundary face, with its vertices in the mesh's order. */
    static CellPart
    of_face(const FlatMesh<dim> &mesh, const unsigned int face)
    {
      const unsigned int    c     = mesh.faces[face].cells[0];
      const CellShape<dim> &shape = mesh.shape(c);
      const auto            vertices =
        mesh.face_vertices_in_cell(c, mesh.faces[face].numbers[0]);
      CellPart part{c,
                    dim - 1,
                    shape.is_simplex && dim == 3,
                    shape.vertices[vertices[0]],
                    {}};
      for (unsigned int d = 0; d < dim - 1; ++d)
        part.axes[d] = shape.vertices[vertices[d + 1]] - part.origin;
      return part;
    }

    /** On the part's own reference cell. @p density is multiplied by the
     * Jacobian, whose mean is one. */
    dealii::Point<dim>
    own_point(dealii::Point<dim> in_cube, double *const density = nullptr) const
    {
      double rest = 1;
      for (unsigned int d = n_axes; is_simplex && d-- > 0;)
        {
          if (density != nullptr)
            *density *= rest * (d + 1);
          rest -= in_cube[d] *= rest;
        }
      return in_cube;
    }

    /** On the reference cell. */
    dealii::Point<dim>
    unit_point(const dealii::Point<dim> &in_cube) const
    {
      const dealii::Point<dim> own    = own_point(in_cube);
      dealii::Point<dim>       result = origin;
      for (unsigned int d = 0; d < n_axes; ++d)
        result += own[d] * axes[d];
      return result;
    }

    unsigned int cell, n_axes;
    bool         is_simplex;
    /** On the reference cell. */
    dealii::Point<dim>                      origin;
    std::array<dealii::Tensor<1, dim>, dim> axes;
  };

  /** A part of the unit cube. */
  template <int dim>
  struct Box
  {
    static Box
    whole()
    {
      Box box;
      for (unsigned int d = 0; d < dim; ++d)
        box.width[d] = 1;
      return box;
    }

    /** From the box's own unit cube. */
    dealii::Point<dim>
    point(dealii::Point<dim> p) const
    {
      for (unsigned int d = 0; d < dim; ++d)
        p[d] = low[d] + p[d] * width[d];
      return p;
    }

    dealii::Point<dim>
    corner(const unsigned int v) const
    {
      return point(CellShape<dim>::get(false).vertices[v]);
    }

    Box
    half(const unsigned int d, const unsigned int side) const
    {
      Box result = *this;
      result.low[d] += side * (result.width[d] /= 2);
      return result;
    }

    double
    measure() const
    {
      return width[0] * width[1] * (dim == 3 ? width[dim - 1] : 1);
    }

    dealii::Point<dim>     low;
    dealii::Tensor<1, dim> width;
  };

  /** A point of a rule on a CellPart. */
  template <int dim>
  struct PartPoint
  {
    dealii::Point<dim> in_cube, unit_point;
    /** The weights sum to one. */
    double weight;
    /** The number of its box. */
    unsigned int box;
  };

  /** Gauss points in the cube, from which polynomials on a cell are
   * interpolated to the many points of a rule. */
  template <int dim>
  class CubeNodes
  {
  public:
    /** For polynomials of up to this @p degree in each variable. */
    CubeNodes(const bool is_simplex, const unsigned int degree);

    /** A row of values for each node becomes a row for each point. */
    dealii::FullMatrix<double>
    interpolate(const dealii::FullMatrix<double>  &at_nodes,
                const std::vector<PartPoint<dim>> &points) const;

    /** On the reference cell. */
    std::vector<dealii::Point<dim>> unit_points;

  private:
    std::vector<double> nodes;
  };

  /** A row for each point. */
  template <int dim>
  dealii::FullMatrix<double>
  shape_values(const dealii::FiniteElement<dim>      &fe,
               const std::vector<dealii::Point<dim>> &points)
  {
    dealii::FullMatrix<double> values(points.size(), fe.n_dofs_per_cell());
    for (unsigned int q = 0; q < values.m(); ++q)
      for (unsigned int j = 0; j < values.n(); ++j)
        values(q, j) = fe.shape_value(j, points[q]);
    return values;
  }
} // namespace dealflux::internal

#endif
