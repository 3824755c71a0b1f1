#include <dealflux/base/exceptions.h>
#include <dealflux/grid/coarse_mesh.h>

#include <map>
#include <numeric>

#include "base/large_arrays.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  std::vector<NamedPart>
  box_sides()
  {
    std::vector<NamedPart> sides;
    for (unsigned int id = 0; id < 2 * dim; ++id)
      sides.push_back(
        {"xyz"[id / 2] + std::string(id % 2 == 0 ? "min" : "max"), id, {id}});
    return sides;
  }

  template <int dim>
  void
  label_box_sides(CoarseMesh<dim> &mesh)
  {
    internal::require_whole(mesh, "label_box_sides()");
    if (mesh.cells.empty())
      internal::refuse("A mesh without cells has no sides to label.");
    const auto faces = internal::boundary_faces(mesh);
    const auto sides = internal::sides_of(mesh, faces);
    for (unsigned int i = 0; i < faces.size(); ++i)
      mesh.cells[faces[i].first].boundary_ids[faces[i].second] = sides[i];
    mesh.boundaries = box_sides<dim>();
    mesh.boundaries.push_back({"other", 2 * dim, {2 * dim}});
  }

  void
  refine_uniformly(CoarseMesh<2> &mesh)
  {
    internal::require_whole(mesh, "refine_uniformly()");
    if (!mesh.bends.empty())
      internal::refuse("A curved mesh can be refined only as a triangulation, "
                       "so not one of both triangles and quadrilaterals.");
    internal::require_feasible_size(4. * double(mesh.cells.size()),
                                    "The refined mesh");

    std::map<internal::FaceKey<2>, unsigned int> midpoints;
    std::vector<CoarseMesh<2>::Cell>             children;
    for (const CoarseMesh<2>::Cell &cell : mesh.cells)
      {
        const auto                  geometry = mesh.geometry(cell);
        std::array<unsigned int, 4> m{};
        for (unsigned int f = 0; f < geometry.shape->n_faces; ++f)
          {
            const auto [entry, is_new] = midpoints.try_emplace(
              internal::face_key<2>(cell, f), mesh.vertices.size());
            if (is_new)
              mesh.vertices.push_back(
                geometry.point(geometry.unit_face_center(f)));
            m[f] = entry->second;
          }

        // A child's face lies on the parent's face of the same number, if on
        // any.
        using Quadruple                  = std::array<unsigned int, 4>;
        const auto                    &v = cell.vertices;
        const unsigned int             c = mesh.vertices.size();
        const std::array<Quadruple, 4> triangles{{{v[0], m[0], m[2]},
                                                  {m[0], v[1], m[1]},
                                                  {m[2], m[1], v[2]},
                                                  {m[0], m[1], m[2]}}};
        const std::array<Quadruple, 4> quadrilaterals{{{v[0], m[2], m[0], c},
                                                       {m[2], v[1], c, m[1]},
                                                       {m[0], c, v[2], m[3]},
                                                       {c, m[1], m[3], v[3]}}};
        if (!cell.is_simplex)
          mesh.vertices.push_back(geometry.center());
        for (const Quadruple &vertices :
             cell.is_simplex ? triangles : quadrilaterals)
          children.emplace_back(cell).vertices = vertices;
      }
    mesh.cells = std::move(children);
  }

  namespace internal
  {
    void
    require_feasible_size(const double       n_cells,
                          const std::string &what,
                          const unsigned int n_ranks)
    {
      // Beyond 2e9, 32-bit indices run out however many ranks there are.
      if (const double limit = std::min(max_cells_per_rank * n_ranks, 2e9);
          n_cells > limit)
        refuse(what,
               " is too large: it has ",
               n_cells,
               " cells, and the limit is ",
               limit,
               '.');
    }

    template <int dim>
    FaceKey<dim>
    face_key(const typename CoarseMesh<dim>::Cell &cell, const unsigned int f)
    {
      const CellShape<dim> &shape = CellShape<dim>::get(cell.is_simplex);
      FaceKey<dim>          key;
      for (unsigned int j = 0; j < key.size(); ++j)
        key[j] = j < shape.n_face_vertices ?
                   cell.vertices[shape.face_vertices[f][j]] :
                   numbers::invalid_unsigned_int;
      // Without branches, since a large mesh has millions of faces.
      for (unsigned int end = key.size(); end > 1; --end)
        for (unsigned int j = 1; j < end; ++j)
          {
            const unsigned int a = key[j - 1], b = key[j];
            key[j - 1] = a < b ? a : b;
            key[j]     = a < b ? b : a;
          }
      std::fill(std::unique(key.begin(), key.end()),
                key.end(),
                numbers::invalid_unsigned_int);
      return key;
    }

    template <int dim>
    void
    for_each_face(const CoarseMesh<dim>                          &mesh,
                  const std::function<void(const CellAndFace &,
                                           const CellAndFace *)> &action)
    {
      // The two sides of a face meet in the bucket of its lowest vertex.
      const auto for_each_side = [&](const auto &visit) {
        const std::array shapes = {&CellShape<dim>::get(false),
                                   &CellShape<dim>::get(true)};
        for (unsigned int c = 0; c < mesh.cells.size(); ++c)
          {
            const auto           &cell  = mesh.cells[c];
            const CellShape<dim> &shape = *shapes[cell.is_simplex];
            for (unsigned int f = 0; f < shape.n_faces; ++f)
              {
                unsigned int lowest = numbers::invalid_unsigned_int;
                for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
                  lowest =
                    std::min(lowest, cell.vertices[shape.face_vertices[f][j]]);
                visit(lowest, c * max_faces<dim> + f);
              }
          }
      };
      std::vector<unsigned int> ends(mesh.vertices.size() + 1);
      for_each_side([&](const unsigned int vertex, const unsigned int) {
        ++ends[vertex + 1];
      });
      std::partial_sum(ends.begin(), ends.end(), ends.begin());
      std::vector<unsigned int> buckets = large_array(ends.back(), 0U);
      for_each_side([&](const unsigned int vertex, const unsigned int side) {
        buckets[ends[vertex]++] = side;
      });

      std::vector<std::pair<FaceKey<dim>, CellAndFace>> sides;
      for (unsigned int vertex = 0, next = 0; vertex < mesh.vertices.size();
           ++vertex)
        {
          for (sides.clear(); next < ends[vertex]; ++next)
            {
              const unsigned int c = buckets[next] / max_faces<dim>,
                                 f = buckets[next] % max_faces<dim>;
              if (const FaceKey<dim> key = face_key<dim>(mesh.cells[c], f);
                  key[dim - 1] != numbers::invalid_unsigned_int)
                sides.push_back({key, {c, f}});
            }
          std::sort(sides.begin(), sides.end());
          for (std::size_t i = 0, end = 0; i < sides.size(); i = end)
            {
              while (end < sides.size() && !(sides[i].first < sides[end].first))
                ++end;
              if (end - i > 2)
                refuse("A face at (",
                       mesh.vertices[vertex],
                       ") belongs to ",
                       end - i,
                       " cells.");
              action(sides[i].second,
                     end - i == 1 ? nullptr : &sides[i + 1].second);
            }
        }
    }

    template <int dim>
    std::vector<CellAndFace>
    boundary_faces(const CoarseMesh<dim> &mesh)
    {
      std::vector<CellAndFace> faces;
      for_each_face<dim>(mesh,
                         [&](const CellAndFace &one, const CellAndFace *other) {
                           if (other == nullptr)
                             faces.push_back(one);
                         });
      return faces;
    }

    template <int dim>
    std::vector<unsigned int>
    sides_of(const CoarseMesh<dim> &mesh, const std::vector<CellAndFace> &faces)
    {
      std::array<Point<dim>, 2> box;
      box.fill(mesh.vertices[mesh.cells[0].vertices[0]]);
      for (const auto &cell : mesh.cells)
        for (unsigned int v = 0;
             v < CellShape<dim>::get(cell.is_simplex).n_vertices;
             ++v)
          for (unsigned int d = 0; d < dim; ++d)
            {
              const Point<dim> &x = mesh.vertices[cell.vertices[v]];
              box[0][d]           = std::min(box[0][d], x[d]);
              box[1][d]           = std::max(box[1][d], x[d]);
            }

      std::vector<unsigned int> sides;
      for (const auto &[c, f] : faces)
        {
          const FaceKey<dim> key   = face_key<dim>(mesh.cells[c], f);
          const auto         is_on = [&](const unsigned int side) {
            const unsigned int d = side / 2;
            return std::all_of(
              key.begin(), key.end(), [&](const unsigned int v) {
                return v == numbers::invalid_unsigned_int ||
                       std::abs(mesh.vertices[v][d] - box[side % 2][d]) <=
                         1e-8 * (box[1][d] - box[0][d]);
              });
          };
          unsigned int side = 0;
          while (side < 2 * dim && !is_on(side))
            ++side;
          sides.push_back(side);
        }
      return sides;
    }

    template <int dim>
    void
    remove_unused_vertices(CoarseMesh<dim> &mesh)
    {
      std::vector<unsigned int> numbers(mesh.vertices.size(),
                                        numbers::invalid_unsigned_int);
      std::vector<Point<dim>>   used;
      for (auto &cell : mesh.cells)
        for (unsigned int v = 0;
             v < CellShape<dim>::get(cell.is_simplex).n_vertices;
             ++v)
          {
            unsigned int &number = numbers[cell.vertices[v]];
            if (number == numbers::invalid_unsigned_int)
              {
                number = used.size();
                used.push_back(mesh.vertices[cell.vertices[v]]);
              }
            cell.vertices[v] = number;
          }
      mesh.vertices = std::move(used);
    }

    template <int dim>
    void
    make_right_handed(const CoarseMesh<dim>          &mesh,
                      typename CoarseMesh<dim>::Cell &cell)
    {
      const CellGeometry<dim> geometry = mesh.geometry(cell);
      if (geometry.is_right_handed())
        return;

      const auto old = cell;
      for (unsigned int v = 0; v < (cell.is_simplex ? 2 : max_vertices<dim>);
           v += 2)
        std::swap(cell.vertices[v], cell.vertices[v + 1]);
      for (unsigned int f = 0; f < geometry.shape->n_faces; ++f)
        for (unsigned int g = 0; g < geometry.shape->n_faces; ++g)
          if (face_key<dim>(cell, f) == face_key<dim>(old, g))
            cell.boundary_ids[f] = old.boundary_ids[g];
    }
  } // namespace internal

#define INSTANTIATE(dim)                                                       \
  template std::vector<NamedPart> box_sides<dim>();                            \
  template void                   label_box_sides(CoarseMesh<dim> &);          \
  template internal::FaceKey<dim> internal::face_key<dim>(                     \
    const CoarseMesh<dim>::Cell &, const unsigned int);                        \
  template std::vector<internal::CellAndFace> internal::boundary_faces(        \
    const CoarseMesh<dim> &);                                                  \
  template std::vector<unsigned int> internal::sides_of(                       \
    const CoarseMesh<dim> &, const std::vector<internal::CellAndFace> &);      \
  template void internal::for_each_face<dim>(                                  \
    const CoarseMesh<dim> &,                                                   \
    const std::function<void(const internal::CellAndFace &,                    \
                             const internal::CellAndFace *)> &);               \
  template void internal::remove_unused_vertices(CoarseMesh<dim> &);           \
  template void internal::make_right_handed(const CoarseMesh<dim> &,           \
                                            CoarseMesh<dim>::Cell &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
