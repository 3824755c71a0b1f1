#include "grid/point_location.h"

#include <deal.II/numerics/rtree.h>

namespace dealflux::internal
{
  using namespace dealii;

  /**
   * Its leaves are runs of consecutive cells that lie close together. With one
   * cell in each, building it would take longer than a solve's assembly.
   */
  template <int dim>
  struct CellTree
  {
    using Leaf =
      std::pair<BoundingBox<dim>, std::pair<unsigned int, unsigned int>>;

    explicit CellTree(const FlatMesh<dim> &mesh)
    {
      std::vector<Leaf> leaves;
      double            filled = 0;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          const BoundingBox<dim> box = widened_box(mesh, c);
          BoundingBox<dim> hull = leaves.empty() ? box : leaves.back().first;
          hull.merge_with(box);
          filled += box.volume();
          if (!leaves.empty() && c - leaves.back().second.first < 64 &&
              hull.volume() < 4 * filled)
            leaves.back() = {hull, {leaves.back().second.first, c + 1}};
          else
            {
              leaves.push_back({box, {c, c + 1}});
              filled = box.volume();
            }
        }
      runs = pack_rtree(leaves);
    }

    static BoundingBox<dim>
    widened_box(const FlatMesh<dim> &mesh, const unsigned int c)
    {
      const CellGeometry<dim> cell = mesh.geometry(c);
      Point<dim>              low = cell.vertices[0], high = low;
      for (unsigned int v = 1; v < cell.shape->n_vertices; ++v)
        for (unsigned int d = 0; d < dim; ++d)
          {
            low[d]  = std::min(low[d], cell.vertices[v][d]);
            high[d] = std::max(high[d], cell.vertices[v][d]);
          }
      Tensor<1, dim> margin = 0.01 * (high - low);
      // Between its nodes a bend is less than three times their largest.
      if (cell.bend != nullptr)
        for (unsigned int i = 0; i < cell.bend_basis->nodes.size(); ++i)
          for (unsigned int d = 0; d < dim; ++d)
            margin[d] = std::max(margin[d],
                                 0.01 * (high[d] - low[d]) +
                                   3 * std::abs(cell.bend[i][d]));
      return BoundingBox<dim>(std::make_pair(low - margin, high + margin));
    }

    RTree<Leaf> runs;
  };

  namespace
  {
    /** The owned cells whose widened box meets that of a segment, in order. */
    template <int dim>
    std::vector<unsigned int>
    cells_near(const FlatMesh<dim> &mesh,
               const Point<dim>    &start,
               const Point<dim>    &end)
    {
      if (!mesh.cell_tree)
        mesh.cell_tree = std::make_shared<const CellTree<dim>>(mesh);
      const BoundingBox<dim>    box(std::vector<Point<dim>>{start, end});
      std::vector<unsigned int> result;
      for (const auto &[hull, run] :
           mesh.cell_tree->runs | boost::geometry::index::adaptors::queried(
                                    boost::geometry::index::intersects(box)))
        for (unsigned int c = run.first; c < run.second; ++c)
          if (boost::geometry::intersects(CellTree<dim>::widened_box(mesh, c),
                                          box))
            result.push_back(c);
      std::sort(result.begin(), result.end());
      return result;
    }

    template <int dim>
    bool
    is_inside(const FlatMesh<dim> &mesh,
              const unsigned int   c,
              const Point<dim>    &p)
    {
      const CellGeometry<dim> cell = mesh.geometry(c);
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        {
          // A polynomial only comes close to a curved boundary.
          const bool is_rim =
            cell.bend != nullptr &&
            mesh.faces[mesh.cell_faces[c][f]].kind == FaceKind::boundary;
          const Tensor<1, dim> &normal = cell.shape->area_vectors[f];
          if (!((p - cell.unit_face_center(f)) * normal / normal.norm() <
                (is_rim ? 1e-2 : 1e-8) + 2 * cell.unit_round_off()))
            return false;
        }
      return true;
    }

    /** The parameters t at which start + t * along meets a bilinear face. */
    void
    add_crossings(const CellGeometry<3> &cell,
                  const unsigned int     f,
                  const Point<3>        &start,
                  const Tensor<1, 3>    &along,
                  std::vector<double>   &crossings)
    {
      // The face is a + b u + c v + d u v. Seen along the segment, that is
      // zero.
      const auto        &v = cell.shape->face_vertices[f];
      const auto        &x = cell.vertices;
      const Tensor<1, 3> a = x[v[0]] - start, b = x[v[1]] - x[v[0]],
                         c = x[v[2]] - x[v[0]],
                         d = cell.shape->is_simplex ? Tensor<1, 3>() :
                                                      (x[v[3]] - x[v[2]]) - b;
      const auto wedge     = [&](const Tensor<1, 3> &p, const Tensor<1, 3> &q) {
        return cross_product_3d(p, q) * along;
      };
      const double square = wedge(c, d), linear = wedge(a, d) + wedge(c, b),
                   constant = wedge(a, b);
      const double half =
        -(linear +
          std::copysign(std::sqrt(linear * linear - 4 * square * constant),
                        linear)) /
        2;

      // A root that does not exist is not finite, and fails the comparisons.
      for (const double root : {half / square, constant / half})
        if (std::abs(root - 0.5) < 0.6)
          {
            const Tensor<1, 3> base = a + root * c, edge = b + root * d,
                               normal = cross_product_3d(edge, along);
            const double u =
              -(cross_product_3d(base, along) * normal) / normal.norm_square();
            if (const double t =
                  (base + u * edge) * along / along.norm_square();
                std::abs(u - 0.5) < 0.6 && t > 0 && t < 1)
              crossings.push_back(t);
          }
    }

    /** locate() by the planes of the faces, since the map is singular on some
     * edges. */
    template <int dim>
    std::optional<CellPiece<dim>>
    locate_in_collapsed(const CellGeometry<dim> &cell,
                        const Point<dim>        &x,
                        const double             tolerance)
    {
      CellPiece<dim> piece{none, 1., cell.shape->center, {}};
      const auto     patches = face_patches(cell);
      for (unsigned int f = 0; f < patches.size(); ++f)
        if (const double area = patches[f].area.norm(); area > 0)
          {
            const double height =
              (x - patches[f].center) * patches[f].area / area;
            if (!(height <= tolerance))
              return std::nullopt;
            if (height >= -tolerance)
              piece.faces.push_back(f);
          }
      piece.unit_point = cell.unit_point(x + 1e-5 * (cell.center() - x))
                           .value_or(piece.unit_point);
      return piece;
    }

    /** The least distance between two vertices that are not the same. */
    template <int dim>
    double
    shortest_edge(const CellGeometry<dim> &cell)
    {
      double shortest = std::numeric_limits<double>::max();
      for (unsigned int v = 1; v < cell.shape->n_vertices; ++v)
        for (unsigned int w = 0; w < v; ++w)
          if (cell.vertices[v] != cell.vertices[w])
            shortest =
              std::min(shortest, cell.vertices[v].distance(cell.vertices[w]));
      return shortest;
    }

    /** The piece at @p x alone, if that is within @p tolerance of the cell. */
    template <int dim>
    std::optional<CellPiece<dim>>
    locate(const CellGeometry<dim> &cell,
           const Point<dim>        &x,
           const double             tolerance)
    {
      if (cell.collapsed != Collapsed::no)
        return locate_in_collapsed(cell, x, tolerance);
      const auto p = cell.unit_point(x);
      if (!p)
        return std::nullopt;
      CellPiece<dim>       piece{none, 1., *p, {}};
      const Tensor<2, dim> inverse = invert(cell.jacobian(*p));
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        {
          const Tensor<1, dim> &normal = cell.shape->area_vectors[f];
          const double height = (*p - cell.unit_face_center(f)) * normal /
                                (normal * inverse).norm();
          if (!(height <= tolerance))
            return std::nullopt;
          if (height >= -tolerance)
            piece.faces.push_back(f);
        }
      return piece;
    }

    std::vector<CellPiece<3>>
    clip(const CellGeometry<3> &cell,
         const Point<3>        &start,
         const Tensor<1, 3>    &along,
         const double           tolerance)
    {
      std::vector<double> crossings = {0, 1};
      if (cell.collapsed == Collapsed::no)
        for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
          add_crossings(cell, f, start, along, crossings);
      else
        for (const Patch<3> &face : face_patches(cell))
          if (const double t =
                (face.center - start) * face.area / (along * face.area);
              t > 0 && t < 1)
            crossings.push_back(t);
      std::sort(crossings.begin(), crossings.end());

      std::vector<CellPiece<3>> pieces;
      bool                      continues = false;
      for (unsigned int i = 0; i + 1 < crossings.size(); ++i)
        if (const double fraction = crossings[i + 1] - crossings[i];
            fraction * along.norm() > 10 * tolerance)
          {
            auto piece = locate(
              cell, start + (crossings[i] + fraction / 2) * along, tolerance);
            if (piece && continues && piece->faces == pieces.back().faces)
              {
                CellPiece<3> &last = pieces.back();
                last.fraction += fraction;
                last.unit_point += fraction / last.fraction *
                                   (piece->unit_point - last.unit_point);
              }
            else if (piece)
              pieces.emplace_back(*piece).fraction = fraction;
            continues = piece.has_value();
          }
      return pieces;
    }
  } // namespace

  template <int dim>
  std::vector<std::pair<unsigned int, Point<dim>>>
  cells_around(const FlatMesh<dim> &mesh, const Point<dim> &x)
  {
    std::vector<std::pair<unsigned int, Point<dim>>> result;
    for (const unsigned int c : cells_near(mesh, x, x))
      if (const CellGeometry<dim> cell = mesh.geometry(c);
          cell.collapsed != Collapsed::no)
        {
          if (const auto piece = locate(cell,
                                        x,
                                        (1e-8 + 2 * cell.unit_round_off()) *
                                          shortest_edge(cell)))
            result.emplace_back(c, piece->unit_point);
        }
      else if (const auto p = cell.unit_point(x); p && is_inside(mesh, c, *p))
        result.emplace_back(c, *p);
      // On a collapsed edge the map has no inverse.
      else if (const auto near =
                 mesh.is_polyhedral && !p ?
                   cell.unit_point(x + 1e-6 * (cell.center() - x)) :
                   std::nullopt;
               near && is_inside(mesh, c, *near))
        result.emplace_back(c, *near);
    return result;
  }

  template <int dim>
  std::vector<CellPiece<dim>>
  cells_along(const FlatMesh<dim> &mesh,
              const Point<dim>    &start,
              const Point<dim>    &end)
  {
    // One distance for all cells, so that they agree on what lies on a face.
    const std::vector<unsigned int> candidates = cells_near(mesh, start, end);
    double                          size = std::numeric_limits<double>::max();
    for (const unsigned int c : candidates)
      size = std::min(size, shortest_edge(mesh.geometry(c)));
    const double tolerance =
      1e-6 * Utilities::MPI::min(size, mesh.communicator) +
      4 * std::numeric_limits<double>::epsilon() * start.norm();

    std::vector<CellPiece<dim>> pieces;
    for (const unsigned int c : candidates)
      if constexpr (dim == 3)
        for (const CellPiece<dim> &piece :
             clip(mesh.geometry(c), start, end - start, tolerance))
          pieces.emplace_back(piece).cell = c;
      else if (const auto piece = locate(mesh.geometry(c), start, tolerance))
        pieces.emplace_back(*piece).cell = c;
    return pieces;
  }

  template <int dim>
  std::pair<Point<dim>, Point<dim>>
  bounding_box(const FlatMesh<dim> &mesh)
  {
    std::pair<Point<dim>, Point<dim>> box;
    for (unsigned int d = 0; d < dim; ++d)
      {
        double low = std::numeric_limits<double>::max(), high = -low;
        for (const auto &boundary : mesh.boundary_faces)
          {
            const auto &face = mesh.faces[boundary.face];
            for (unsigned int j = 0;
                 j < mesh.shape(face.cells[0]).n_face_vertices;
                 ++j)
              {
                low  = std::min(low, mesh.points[face.vertices[j]][d]);
                high = std::max(high, mesh.points[face.vertices[j]][d]);
              }
          }
        box.first[d]  = Utilities::MPI::min(low, mesh.communicator);
        box.second[d] = Utilities::MPI::max(high, mesh.communicator);
      }
    return box;
  }

#define INSTANTIATE(dim)                                                       \
  template std::vector<std::pair<unsigned int, Point<dim>>> cells_around(      \
    const FlatMesh<dim> &, const Point<dim> &);                                \
  template std::vector<CellPiece<dim>> cells_along(                            \
    const FlatMesh<dim> &, const Point<dim> &, const Point<dim> &);            \
  template std::pair<Point<dim>, Point<dim>> bounding_box(const FlatMesh<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
