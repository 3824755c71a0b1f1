#ifndef dealflux_problem_perforation_h
#define dealflux_problem_perforation_h

#include <numeric>

#include "problem/well_connections.h"
#include "row_survey.h"

namespace dealflux::internal
{
  using namespace dealii;

  /**
   * The scalar product of coordinates in which K is the identity, between the
   * parts of two vectors that are normal to a well. In 2D the axis is zero.
   */
  template <int dim>
  struct AcrossWell
  {
    double
    operator()(const Tensor<1, dim> &a, const Tensor<1, dim> &b) const
    {
      const Tensor<1, dim> image = metric * axis;
      return a * metric * b -
             (dim == 2 ? 0 : (a * image) * (b * image) / (axis * image));
    }

    SymmetricTensor<2, dim> metric;
    Tensor<1, dim>          axis;
  };

  /** The well's section is an ellipse there: the mean of its half axes. */
  template <int dim>
  double
  transformed_radius(const AcrossWell<dim> &product, const double radius)
  {
    Tensor<1, dim> a, b;
    a[0] = b[1] = 1;
    if constexpr (dim == 3)
      {
        const Tensor<1, dim> t = product.axis / product.axis.norm();
        a = cross_product_3d(t, std::abs(t[0]) < 0.5 ? a : b);
        a /= a.norm();
        b = cross_product_3d(t, a);
      }
    const double aa = product(a, a), ab = product(a, b), bb = product(b, b);
    return radius * std::sqrt(aa + bb + 2 * std::sqrt(aa * bb - ab * ab)) / 2;
  }

  /** Tetrahedra fit no lattice: the geometric mean distance from the well. */
  template <int dim>
  double
  mean_distance(const CellGeometry<dim> &cell,
                const AcrossWell<dim>   &product,
                const Point<dim>        &on_axis)
  {
    static const Quadrature<dim> rules[2] = {gauss_rule<dim>(false, 5),
                                             gauss_rule<dim>(true, 5)};
    const Quadrature<dim>       &rule     = rules[cell.shape->is_simplex];
    // Keeps a quadrature point on the axis from dominating the logarithm.
    const double core =
      1e-3 * std::pow(cell.volume() * std::sqrt(determinant(product.metric)),
                      2. / dim);
    double sum = 0;
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const Tensor<1, dim> r = cell.point(rule.point(q)) - on_axis;
        sum += rule.weight(q) *
               std::abs(determinant(cell.jacobian(rule.point(q)))) *
               std::log(product(r, r) + core) / 2;
      }
    return std::exp(sum / cell.volume());
  }

  /**
   * A well in one cell: the radius r0 at which its pressure is the cell's, and
   * the doubt about ln r0. The doubts are fitted to comparisons with line
   * sources; `doc/theory-wells.md` lists them.
   */
  template <int dim>
  class Perforation
  {
  public:
    Perforation(const WellSite<dim>  &site,
                const Well<dim>      &well,
                const WellPiece<dim> &piece)
      : piece(piece)
      , cell(site.mesh.geometry(piece.cell))
      , K(site.mobility.typical(piece.cell))
      , product{invert(K), dim == 2 ? Tensor<1, dim>() : well.end - well.start}
      , edges(edges_of(cell))
    {
      // In 3D, the edge along which the well crosses most cells comes last.
      std::iota(axes.begin(), axes.end(), 0U);
      const Tensor<1, dim> crossings = product.axis * invert(edges);
      for (unsigned int d = 0; dim == 3 && d < dim - 1; ++d)
        if (std::abs(crossings[d]) > std::abs(crossings[axes[dim - 1]]))
          std::swap(axes[d], axes[dim - 1]);
      if (dim == 3 && !is_tetrahedron())
        slant = std::hypot(crossings[axes[0]], crossings[axes[1]]) /
                std::abs(crossings[axes[dim - 1]]);
    }

    /** One for each face of a hypercube, in the order of the axes. */
    void
    add_walks(const FlatMesh<dim> &mesh, std::vector<RowWalk<dim>> &walks) const
    {
      for (unsigned int i = 0; is_hypercube() && i < max_faces<dim>; ++i)
        {
          const unsigned int   d      = i / 2;
          const Tensor<1, dim> along  = invert(transpose(edges))[axes[d]];
          const unsigned int   other  = d < 2               ? 1 - d :
                                        width(0) > width(1) ? 0 :
                                                              1;
          const Tensor<1, dim> across = product.metric * edges[axes[other]];
          const double aspect = width(other) * std::sqrt(along * K * along);
          walks.push_back({mesh.global_index[piece.cell],
                           2 * axes[d] + i % 2,
                           edges[axes[d]].norm(),
                           aspect,
                           along / std::sqrt(along * K * along),
                           across / std::sqrt(across * K * across),
                           d < 2 && aspect > flat_aspect});
        }
    }

    /** @p walks are the finished ones of add_walks(). */
    void
    calibrate(const WellSite<dim>   &site,
              const WellCalibration &calibration,
              const RowWalk<dim>    *walks)
    {
      if (is_tetrahedron())
        {
          log_radius = std::log(
            mean_distance(cell, product, cell.point(piece.unit_point)));
          doubt = 2;
          doubt_flat_simplex();
          return;
        }

      const double x =
        product(edges[axes[0]], edges[axes[1]]) / (width(0) * width(0));
      const double y = std::sqrt(std::pow(width(1) / width(0), 2) - x * x);
      CrossSection section{
        Tensor<1, 2>({x, y}),
        dim == 2 ? 1 : metric_length(edges[axes[dim - 1]]) / width(0),
        !is_hypercube(),
        lattice_position(),
        {}};
      log_radius = calibration.log_radius(section);
      doubt =
        (1 + flatness() / 4) * irregularity(site) + 0.4 * std::sqrt(slant);
      if (section.is_triangle)
        doubt_flat_simplex();
      else
        add_walls(calibration, walks, section);
      log_radius += std::log(width(0));
      if (dim == 3 && is_hypercube())
        doubt_short_well(walks);
    }

    /** Where the mesh has the well: at the cell's centre, or on its rim. */
    Point<dim>
    apparent_position() const
    {
      if (is_tetrahedron())
        return cell.point(piece.unit_point);
      Point<dim> p = piece.unit_point;
      for (const unsigned int d : {0, 1})
        p[axes[d]] = lattice_position()[d];
      // From the reference triangle to the square.
      if (cell.collapsed == Collapsed::prism && p[1] < 1)
        p[0] /= 1 - p[1];
      return cell.point(p);
    }

    /** From there to the well, as far as the index does not allow for it. */
    Tensor<1, dim>
    misplacement() const
    {
      if (cell.collapsed != Collapsed::no)
        return cell.point(piece.unit_point) - apparent_position();
      Point<dim> p = piece.unit_point;
      for (const unsigned int d : {0, 1})
        if (!is_placed[d])
          p[axes[d]] = lattice_position()[d];
      return is_tetrahedron() ? Tensor<1, dim>() :
                                cell.point(piece.unit_point) - cell.point(p);
    }

    /** The edge of a square with the area of the cell's section, where K is
     * one. */
    double
    size() const
    {
      if (is_tetrahedron())
        return std::cbrt(6 * cell.volume() / std::sqrt(determinant(K)));
      return std::pow(std::pow(width(0) * width(1), 2) -
                        std::pow(product(edges[axes[0]], edges[axes[1]]), 2),
                      0.25);
    }

    double
    metric_length(const Tensor<1, dim> &vector) const
    {
      return std::sqrt(vector * product.metric * vector);
    }

    const WellPiece<dim>          piece;
    const CellGeometry<dim>       cell;
    const SymmetricTensor<2, dim> K;
    const AcrossWell<dim>         product;
    double                        log_radius = 0;
    double                        doubt      = 0;

  private:
    static Tensor<2, dim>
    edges_of(const CellGeometry<dim> &cell)
    {
      Tensor<2, dim> edges = transpose(cell.jacobian(cell.shape->center));
      if (cell.collapsed == Collapsed::prism)
        {
          edges[1] += edges[0];
          edges[0] *= 2;
        }
      return edges;
    }

    bool
    is_hypercube() const
    {
      return !cell.shape->is_simplex && cell.collapsed == Collapsed::no;
    }

    /** Or as good as one: a pyramid, or a prism that the well passes sideways.
     */
    bool
    is_tetrahedron() const
    {
      return dim == 3 && !is_hypercube() &&
             (cell.collapsed != Collapsed::prism || axes[dim - 1] != 2);
    }

    double
    width(const unsigned int d) const
    {
      return std::sqrt(product(edges[axes[d]], edges[axes[d]]));
    }

    double
    flatness() const
    {
      return std::max(width(0) / width(1), width(1) / width(0));
    }

    /** The centre of the cell, or of the face or the vertex that the well is
     * on. */
    Point<2>
    lattice_position() const
    {
      if (cell.collapsed == Collapsed::prism)
        {
          // Each of the three sides excludes the corner that faces it.
          std::array<double, 3> is_left = {{1, 1, 1}};
          for (const unsigned int f : piece.faces)
            if (f < 3)
              is_left[f == 2 ? 2 : 1 - f] = 0;
          return Point<2>(is_left[1], is_left[2]) /
                 (is_left[0] + is_left[1] + is_left[2]);
        }
      Point<dim>   sum;
      unsigned int count = 0;
      for (unsigned int v = 0; v < cell.shape->n_vertices; ++v)
        if (std::all_of(piece.faces.begin(),
                        piece.faces.end(),
                        [&](const unsigned int f) {
                          const auto &faces = cell.shape->corners[v].faces;
                          return std::find(faces.begin(), faces.end(), f) !=
                                 faces.end();
                        }))
          {
            sum += cell.shape->vertices[v];
            ++count;
          }
      return {sum[axes[0]] / count, sum[axes[1]] / count};
    }

    /** In a lattice, a neighbour is the cell turned about their common face. */
    double
    irregularity(const WellSite<dim> &site) const
    {
      const Tensor<2, dim> to_unit = invert(edges);
      double               largest = 0;
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        if ((dim == 2 || f / 2 != axes[dim - 1]) &&
            !site.wall_at(piece.cell, f))
          {
            const Point<dim> middle = cell.point(cell.unit_face_center(f));
            const Point<dim> neighbor =
              site.mesh.geometry(cell_behind(site.mesh, piece.cell, f).first)
                .center();
            const Tensor<1, dim> miss =
              (neighbor - middle) - (middle - cell.center());
            largest = std::max(
              largest,
              std::hypot((miss * to_unit)[axes[0]], (miss * to_unit)[axes[1]]));
          }
      return largest;
    }

    /** Keep the walls whose images are known, if they make a difference. */
    void
    add_walls(const WellCalibration &calibration,
              const RowWalk<dim>    *walks,
              CrossSection           section)
    {
      const double sine = section.second_edge[1] / section.second_edge.norm();
      std::array<double, 4> gaps{};
      for (unsigned int i = 0; i < 4; ++i)
        {
          const double p = piece.unit_point[axes[i / 2]];
          gaps[i] =
            walks[i].end.wall == Wall::open ?
              HUGE_VAL :
              (walks[i].end.distance + (i % 2 == 0 ? p : 1 - p)) * width(i / 2);
          if (walks[i].is_weighted && walks[i].end.wall == Wall::open)
            doubt += 0.3 * walks[i].aspect / (1 + walks[i].uniform_distance);
        }
      const unsigned int nearest =
        std::min_element(gaps.begin(), gaps.end()) - gaps.begin();
      if (gaps[nearest] == HUGE_VAL)
        return;
      const unsigned int d = nearest / 2,
                         second =
                           2 * (1 - d) +
                           (gaps[2 * (1 - d)] <= gaps[2 * (1 - d) + 1] ? 0 : 1);

      // In the lattice of a channel all flow would go to a fixed end, whereas
      // its share depends on the other end too.
      const bool is_open_channel = walks[2 * d].end.wall == Wall::closed &&
                                   walks[2 * d + 1].end.wall == Wall::closed &&
                                   walks[second].end.wall == Wall::fixed &&
                                   walks[second].end.distance > 0;
      if (is_open_channel)
        gaps[second] = gaps[second ^ 1U] = HUGE_VAL;
      for (const unsigned int i : {2 * d, 2 * d + 1, second})
        {
          const RowEnd &end = walks[i].end;
          const bool    is_at_well =
            end.distance == 0 && section.position[i / 2] == i % 2;
          if (end.wall == Wall::fixed && is_at_well)
            doubt = HUGE_VAL;
          else if (i == second && sine < 0.999)
            doubt += gaps[i] < width(i / 2) ?
                       (end.wall == Wall::fixed ? 1.5 : 0.5) :
                       0;
          else if (gaps[i] < HUGE_VAL)
            section.ends[i] = end;
        }
      for (const unsigned int e : {0, 1})
        if (section.position[e] == 0.5 &&
            (gaps[2 * e] < HUGE_VAL || gaps[2 * e + 1] < HUGE_VAL) &&
            slant < 0.01)
          section.position[e] =
            std::clamp(piece.unit_point[axes[e]], 1e-4, 1 - 1e-4);

      // Small corrections are left out, so that Peaceman's value stands where
      // engineers expect it.
      const double change = calibration.log_radius(section) - log_radius;
      if (std::abs(change) > 0.1)
        log_radius += change;
      else
        doubt += std::abs(change);
      for (const unsigned int e : {0, 1})
        is_placed[e] = section.position[e] != lattice_position()[e];
    }

    /** No walls are looked for among simplices, and beside flat ones they
     * matter. */
    void
    doubt_flat_simplex()
    {
      double longest = 0;
      for (unsigned int v = 1; v < cell.shape->n_vertices; ++v)
        for (unsigned int w = 0; w < v; ++w)
          longest = std::max(longest,
                             product(cell.vertices[v] - cell.vertices[w],
                                     cell.vertices[v] - cell.vertices[w]));
      doubt += 0.125 * std::max(0., longest / (size() * size()) - 2.5);
    }

    /** Around a well that is short against r0, flow converges from above and
     * below. */
    void
    doubt_short_well(const RowWalk<dim> *walks)
    {
      const double length = metric_length(product.axis);
      const double height =
        (1 + walks[4].end.distance + walks[5].end.distance) *
        metric_length(edges[axes[dim - 1]]);
      doubt += std::max(0., 1 - length / height) *
               std::log(1 + 0.7 * std::max(width(0), width(1)) / length);
    }

    /** As rows. */
    const Tensor<2, dim>          edges;
    std::array<unsigned int, dim> axes{};
    /** The cells that the well moves sideways for each that it passes. */
    double slant = 0;
    /** Whether the lattice has the well in its true place along that axis. */
    std::array<bool, 2> is_placed{};
  };
} // namespace dealflux::internal

#endif
