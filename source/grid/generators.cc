#include <dealflux/base/exceptions.h>
#include <dealflux/grid/generators.h>

#include <map>
#include <numeric>
#include <random>

#include "base/large_arrays.h"
#include "grid/array_window.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    using internal::ArrayWindow;

    /** The simplices of a box cell, by its vertex numbers. */
    template <int dim>
    std::vector<std::array<unsigned int, 4>>
    simplex_split()
    {
      if (dim == 2)
        return {{0, 1, 2}, {3, 2, 1}};
      return {{0, 1, 3, 7},
              {0, 5, 1, 7},
              {0, 3, 2, 7},
              {0, 2, 6, 7},
              {0, 4, 5, 7},
              {0, 6, 4, 7}};
    }

    template <int dim>
    void
    add_simplices(const typename CoarseMesh<dim>::Cell &box_cell,
                  CoarseMesh<dim>                      &mesh)
    {
      static const auto split = simplex_split<dim>();
      const auto       &shape = internal::CellShape<dim>::get(true);
      for (const auto &corners : split)
        {
          auto &cell      = mesh.cells.emplace_back(box_cell);
          cell.is_simplex = true;
          for (unsigned int v = 0; v <= dim; ++v)
            cell.vertices[v] = box_cell.vertices[corners[v]];
          for (unsigned int f = 0; f <= dim; ++f)
            for (unsigned int side = 0; side < 2 * dim; ++side)
              if (std::all_of(shape.face_vertices[f].begin(),
                              shape.face_vertices[f].begin() + dim,
                              [&](const unsigned int v) {
                                return ((corners[v] >> (side / 2)) & 1U) ==
                                       side % 2;
                              }))
                cell.boundary_ids[f] = box_cell.boundary_ids[side];
        }
    }

    /** The standard distributions differ between libraries; the engine does
     * not. */
    template <int dim>
    Tensor<1, dim>
    random_in_unit_ball(std::mt19937 &engine)
    {
      Tensor<1, dim> result;
      do
        for (unsigned int d = 0; d < dim; ++d)
          result[d] = 2. * double(engine()) / std::mt19937::max() - 1;
      while (result.norm_square() > 1);
      return result;
    }

    /** The box cells of a box that @p n_ranks can hold. */
    template <int dim>
    ArrayWindow
    checked_box(const std::array<unsigned int, dim> &counts,
                const Point<dim>                    &size,
                const CellType                       type,
                const unsigned int                   n_ranks)
    {
      ArrayWindow::Indices shape{{1, 1, 1}};
      double n_cells = type == CellType::hypercube ? 1 : dim * (dim - 1);
      for (unsigned int d = 0; d < dim; ++d)
        {
          if (counts[d] == 0 || !(size[d] > 0) || !std::isfinite(size[d]))
            internal::refuse("A box needs at least one cell and a positive, "
                             "finite size along ",
                             "xyz"[d],
                             '.');
          n_cells *= shape[d] = counts[d];
        }
      if (type == CellType::mixed && dim == 3)
        internal::refuse("A mixed box is for 2D only: hexahedra and tetrahedra "
                         "cannot be mixed "
                         "without pyramids. A Gmsh file may have those.");
      internal::require_feasible_size(n_cells, "The box", n_ranks);
      return ArrayWindow::whole(shape);
    }

    /** How many box cells of a row of @p n come before those that are split. */
    unsigned int
    n_unsplit(const CellType type, const unsigned int n)
    {
      return type == CellType::hypercube ? n :
             type == CellType::mixed     ? (n + 1) / 2 :
                                           0;
    }

    template <int dim>
    ArrayWindow
    vertices_of(ArrayWindow cells)
    {
      const unsigned int more = cells.size() > 0 ? 1 : 0;
      for (unsigned int d = 0; d < dim; ++d)
        {
          cells.shape[d] += more;
          ++cells.whole_shape[d];
        }
      return cells;
    }

    template <int dim>
    CoarseMesh<dim>
    fill_window(const ArrayWindow &window,
                const Point<dim>  &size,
                const CellType     type)
    {
      CoarseMesh<dim> mesh;
      mesh.array_shape = window.shape;
      mesh.boundaries  = box_sides<dim>();

      const ArrayWindow vertices = vertices_of<dim>(window);
      const auto       &counts   = window.whole_shape;
      internal::reserve_large(mesh.vertices, vertices.size());
      for (unsigned int v = 0; v < vertices.size(); ++v)
        {
          const auto  i = vertices.indices(v);
          Point<dim> &x = mesh.vertices.emplace_back();
          for (unsigned int d = 0; d < dim; ++d)
            x[d] = i[d] == counts[d] ? size[d] : size[d] * i[d] / counts[d];
        }

      typename CoarseMesh<dim>::Cell cell;
      std::iota(cell.boundary_ids.begin(), cell.boundary_ids.end(), 0U);
      internal::reserve_large(mesh.cells, window.size());
      for (cell.origin = 0; cell.origin < window.size(); ++cell.origin)
        {
          const auto i = window.indices(cell.origin);
          cell.vertices.fill(0);
          for (unsigned int d = 0, stride = 1; d < dim;
               stride *= vertices.shape[d++])
            for (unsigned int v = 0; v < cell.vertices.size(); ++v)
              cell.vertices[v] +=
                (i[d] - window.first[d] + ((v >> d) & 1U)) * stride;

          if (i[0] >= n_unsplit(type, counts[0]))
            add_simplices<dim>(cell, mesh);
          else
            mesh.cells.push_back(cell);
        }
      return mesh;
    }

    /**
     * Cut the @p block across its longest side, with shares for two halves of
     * the ranks, until one rank is left. @p takes_lower chooses a half, given
     * the lower block and the first rank of the upper. Returns the last block
     * and its rank.
     */
    template <typename Choice>
    std::pair<ArrayWindow, unsigned int>
    narrow_down(ArrayWindow   block,
                unsigned int  n_ranks,
                const Choice &takes_lower)
    {
      unsigned int rank = 0;
      while (n_ranks > 1)
        {
          const unsigned int half = n_ranks / 2;
          const auto         axis =
            std::max_element(block.shape.begin(), block.shape.end()) -
            block.shape.begin();
          ArrayWindow lower = block;
          // The first rank gets a cell, however many ranks there are.
          lower.shape[axis] = std::max(
            1L, std::lround(double(block.shape[axis]) * half / n_ranks));
          if (takes_lower(lower, rank + half))
            {
              block   = lower;
              n_ranks = half;
              continue;
            }
          block.first[axis] += lower.shape[axis];
          block.shape[axis] -= lower.shape[axis];
          rank += half;
          n_ranks -= half;
        }
      return {block, rank};
    }
  } // namespace

  template <int dim>
  CoarseMesh<dim>
  make_box(const std::array<unsigned int, dim> &counts,
           const Point<dim>                    &size,
           const CellType                       type)
  {
    return fill_window(checked_box<dim>(counts, size, type, 1), size, type);
  }

  template <int dim>
  CoarseMesh<dim>
  make_box_part(const std::array<unsigned int, dim> &counts,
                const Point<dim>                    &size,
                const MPI_Comm                       communicator,
                const CellType                       type)
  {
    const unsigned int rank    = Utilities::MPI::this_mpi_process(communicator),
                       n_ranks = Utilities::MPI::n_mpi_processes(communicator);
    const ArrayWindow whole    = checked_box<dim>(counts, size, type, n_ranks),
                      own      = narrow_down(whole,
                                        n_ranks,
                                        [&](const ArrayWindow &,
                                            const unsigned int upper) {
                                          return rank < upper;
                                        })
                              .first;
    ArrayWindow window = own;
    for (unsigned int d = 0; d < dim && own.size() > 0; ++d)
      {
        window.first[d] = std::max(own.first[d], 1U) - 1;
        window.shape[d] = std::min(own.first[d] + own.shape[d] + 1, counts[d]) -
                          window.first[d];
      }

    CoarseMesh<dim> mesh = fill_window(window, size, type);
    mesh.part = {{}, {}, window.first, window.whole_shape, size, rank, n_ranks};
    mesh.part->numbers.reserve(mesh.cells.size());
    mesh.part->owners.reserve(mesh.cells.size());
    const auto n_cells_before =
      [&, unsplit = n_unsplit(type, counts[0])](const unsigned int i) {
        return std::min(i, unsplit) +
               (std::max(i, unsplit) - unsplit) * dim * (dim - 1);
      };
    for (unsigned int c = 0, first_of_box_cell = 0; c < mesh.cells.size(); ++c)
      {
        if (mesh.cells[c].origin != mesh.cells[first_of_box_cell].origin)
          first_of_box_cell = c;
        const auto i = window.indices(mesh.cells[c].origin);
        mesh.part->numbers.push_back(
          (i[2] * counts[1] + i[1]) * n_cells_before(counts[0]) +
          n_cells_before(i[0]) + c - first_of_box_cell);
        mesh.part->owners.push_back(
          own.contains(i) ?
            rank :
            narrow_down(whole,
                        n_ranks,
                        [&](const ArrayWindow &lower, const unsigned int) {
                          return lower.contains(i);
                        })
              .second);
      }
    return mesh;
  }

  template <int dim>
  CoarseMesh<dim>
  make_unit_box(const unsigned int n, const CellType type)
  {
    std::array<unsigned int, dim> counts{};
    counts.fill(n);
    return make_box<dim>(
      counts, internal::CellShape<dim>::get(false).vertices.back(), type);
  }

  template <int dim>
  CoarseMesh<dim>
  make_graded_box(const std::array<std::vector<double>, dim> &lines,
                  const CellType                              type)
  {
    std::array<unsigned int, dim> counts{};
    Point<dim>                    size;
    for (unsigned int d = 0; d < dim; ++d)
      {
        const std::vector<double> &list = lines[d];
        if (list.size() < 2 || !std::isfinite(list.back() - list.front()) ||
            std::adjacent_find(list.begin(),
                               list.end(),
                               std::not_fn(std::less<>())) != list.end())
          internal::refuse("The grid lines along ",
                           "xyz"[d],
                           " must be two or more finite numbers that rise.");
        size[d] = counts[d] = list.size() - 1;
      }
    CoarseMesh<dim> mesh = make_box<dim>(counts, size, type);
    for (Point<dim> &x : mesh.vertices)
      for (unsigned int d = 0; d < dim; ++d)
        x[d] = lines[d][std::lround(x[d])];
    return mesh;
  }

  CoarseMesh<2>
  make_sector(const double angle, const CellType type)
  {
    const double quarters = angle / numbers::PI_2;
    if (!(quarters > 1e-6 && quarters < 4 + 1e-6))
      internal::refuse(
        "The angle of a sector is in radians, above 0 and at most 2 pi, not ",
        angle,
        '.');
    if (type == CellType::mixed)
      internal::refuse("A sector has either quadrilaterals or triangles.");

    // The outline, anticlockwise from the x axis, and one polygon for each
    // quadrant.
    CoarseMesh<2> mesh;
    mesh.vertices = {{0, 0}, {1, 0}};
    std::vector<std::vector<unsigned int>> polygons;
    for (unsigned int quadrant = 0; quadrant < quarters - 1e-6; ++quadrant)
      {
        const unsigned int first = mesh.vertices.size() - 1;
        const Point<2>     along = mesh.vertices[first],
                       across(0 - along[1], along[0]);
        const double rest  = quarters - quadrant,
                     slope = std::tan(rest * numbers::PI_2);
        polygons.push_back({0, first, first + 1});
        mesh.vertices.push_back(along +
                                (rest < 0.5 - 1e-6 ? slope : 1) * across);
        if (rest > 0.5 + 1e-6)
          {
            polygons.back().push_back(first + 2);
            mesh.vertices.push_back(across +
                                    (rest < 1 - 1e-6 ? 1 / slope : 0) * along);
          }
      }

    const unsigned int last = mesh.vertices.size() - 1;
    std::map<std::pair<unsigned int, unsigned int>, unsigned int> middles;
    const auto middle = [&](const unsigned int a, const unsigned int b) {
      const auto [entry, is_new] =
        middles.emplace(std::minmax(a, b), mesh.vertices.size());
      if (is_new)
        mesh.vertices.emplace_back((mesh.vertices[a] + mesh.vertices[b]) / 2);
      return entry->second;
    };
    const auto boundary_id = [last](const unsigned int a,
                                    const unsigned int b) {
      return std::min(a, b) > 0 ? 2U : std::max(a, b) == last ? 1U : 0U;
    };
    for (const std::vector<unsigned int> &polygon : polygons)
      {
        const unsigned int n = polygon.size(), center = mesh.vertices.size();
        Point<2>           sum;
        for (const unsigned int v : polygon)
          sum += mesh.vertices[v];
        mesh.vertices.push_back(sum / n);
        for (unsigned int i = 0; i < n; ++i)
          {
            const unsigned int corner = polygon[i], next = polygon[(i + 1) % n],
                               previous = polygon[(i + n - 1) % n];
            CoarseMesh<2>::Cell cell;
            cell.vertices = {
              {corner, middle(corner, next), middle(corner, previous), center}};
            cell.boundary_ids = {
              {boundary_id(corner, previous), 0, boundary_id(corner, next), 0}};
            cell.origin = mesh.array_shape[0]++;
            if (type == CellType::simplex)
              add_simplices<2>(cell, mesh);
            else
              mesh.cells.push_back(cell);
          }
      }
    mesh.boundaries = {{"start", 0, {0}}, {"end", 1, {1}}, {"outer", 2, {2}}};
    return mesh;
  }

  template <int dim>
  void
  distort(CoarseMesh<dim>   &box,
          const Distortion   distortion,
          const double       amplitude,
          const unsigned int seed)
  {
    if (distortion == Distortion::none)
      return;

    // The size and the spacing are read off the lattice of make_box().
    const ArrayWindow cells    = ArrayWindow::of(box),
                      vertices = vertices_of<dim>(cells);
    const auto &counts         = cells.whole_shape;
    if (box.vertices.size() != vertices.size())
      internal::refuse(
        "Only a box as make_box() returns it can be distorted. This mesh has ",
        box.vertices.size(),
        " vertices in place of ",
        vertices.size(),
        ". Distort it before refining it.");
    if (box.vertices.empty())
      return;

    Point<dim>           origin = box.vertices.front();
    const Tensor<1, dim> size =
      box.part ? box.part->whole_size : box.vertices.back() - origin;
    for (unsigned int d = 0; d < dim; ++d)
      origin[d] -= size[d] * cells.first[d] / counts[d];

    // A part draws for the vertices before its own too, to move as the whole
    // would.
    std::mt19937      engine(seed);
    const ArrayWindow all = ArrayWindow::whole(vertices.whole_shape);
    for (unsigned int v = 0, next = 0; next < vertices.size(); ++v)
      {
        const auto i           = all.indices(v);
        bool       is_interior = true;
        for (unsigned int d = 0; d < dim; ++d)
          is_interior &= i[d] > 0 && i[d] < counts[d];
        const Tensor<1, dim> step =
          is_interior ? amplitude * random_in_unit_ball<dim>(engine) :
                        Tensor<1, dim>();
        if (!vertices.contains(i))
          continue;

        Point<dim> &x    = box.vertices[next++], unit;
        double      wave = 0.06;
        for (unsigned int d = 0; d < dim; ++d)
          {
            unit[d] = (x[d] - origin[d]) / size[d];
            wave *= std::sin(2 * numbers::PI * unit[d]);
          }
        if (distortion == Distortion::kinked)
          x[1] +=
            amplitude * size[1] * std::abs(2 * unit[0] - 1) * (1 + unit[1]) / 2;
        else if (is_interior)
          for (unsigned int d = 0; d < dim; ++d)
            {
              const double h = 1. / counts[d];
              x[d] += size[d] * (distortion == Distortion::rough ?
                                   h * step[d] :
                                   wave + h * h * step[d]);
            }
      }
  }

#define INSTANTIATE(dim)                                                       \
  template CoarseMesh<dim> make_box<dim>(                                      \
    const std::array<unsigned int, dim> &,                                     \
    const Point<dim> &,                                                        \
    const CellType);                                                           \
  template CoarseMesh<dim> make_box_part<dim>(                                 \
    const std::array<unsigned int, dim> &,                                     \
    const Point<dim> &,                                                        \
    const MPI_Comm,                                                            \
    const CellType);                                                           \
  template CoarseMesh<dim> make_graded_box<dim>(                               \
    const std::array<std::vector<double>, dim> &, const CellType);             \
  template CoarseMesh<dim> make_unit_box<dim>(const unsigned int,              \
                                              const CellType);                 \
  template void            distort(                                            \
               CoarseMesh<dim> &, const Distortion, const double, const unsigned int)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
