#include <dealflux/base/exceptions.h>
#include <dealflux/grid/generators.h>

#include <map>
#include <numeric>
#include <random>

namespace dealflux
{
  using namespace dealii;

  namespace
  {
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
  } // namespace

  template <int dim>
  CoarseMesh<dim>
  make_box(const std::array<unsigned int, dim> &counts,
           const Point<dim>                    &size,
           const CellType                       type)
  {
    CoarseMesh<dim>                   mesh;
    std::array<unsigned int, dim + 1> strides{{1}};
    double                            n_cells = 1;
    for (unsigned int d = 0; d < dim; ++d)
      {
        if (counts[d] == 0 || !(size[d] > 0) || !std::isfinite(size[d]))
          internal::refuse(
            "A box needs at least one cell and a positive, finite size along ",
            "xyz"[d],
            '.');
        mesh.array_shape[d] = counts[d];
        strides[d + 1]      = strides[d] * (counts[d] + 1);
        n_cells *= counts[d];
      }
    if (type == CellType::mixed && dim == 3)
      internal::refuse(
        "A mixed box is for 2D only: hexahedra and tetrahedra cannot be mixed "
        "without pyramids. A Gmsh file may have those.");
    internal::require_feasible_size(
      n_cells * (type == CellType::hypercube ? 1 : dim * (dim - 1)), "The box");

    mesh.vertices.resize(strides[dim]);
    for (unsigned int v = 0; v < strides[dim]; ++v)
      for (unsigned int d = 0; d < dim; ++d)
        {
          const unsigned int i = v / strides[d] % (counts[d] + 1);
          mesh.vertices[v][d] =
            i == counts[d] ? size[d] : size[d] * i / counts[d];
        }

    typename CoarseMesh<dim>::Cell cell;
    std::iota(cell.boundary_ids.begin(), cell.boundary_ids.end(), 0U);
    mesh.cells.reserve(std::size_t(n_cells));
    for (cell.origin = 0; cell.origin < n_cells; ++cell.origin)
      {
        cell.vertices.fill(0);
        for (unsigned int d = 0, rest = cell.origin; d < dim;
             rest /= counts[d++])
          for (unsigned int v = 0; v < cell.vertices.size(); ++v)
            cell.vertices[v] +=
              (rest % counts[d] + ((v >> d) & 1U)) * strides[d];

        if (type == CellType::simplex ||
            (type == CellType::mixed &&
             2 * (cell.origin % counts[0]) >= counts[0]))
          add_simplices<dim>(cell, mesh);
        else
          mesh.cells.push_back(cell);
      }
    mesh.boundaries = box_sides<dim>();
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
    std::size_t n_vertices = 1;
    for (unsigned int d = 0; d < dim; ++d)
      n_vertices *= box.array_shape[d] + 1;
    if (box.vertices.size() != n_vertices)
      internal::refuse(
        "Only a box as make_box() returns it can be distorted. This mesh has ",
        box.vertices.size(),
        " vertices in place of ",
        n_vertices,
        ". Distort it before refining it.");

    std::mt19937         engine(seed);
    const Point<dim>     origin = box.vertices.front();
    const Tensor<1, dim> size   = box.vertices.back() - origin;
    for (std::size_t v = 0; v < n_vertices; ++v)
      {
        Point<dim> &x           = box.vertices[v], unit;
        double      wave        = 0.06;
        bool        is_interior = true;
        for (std::size_t d = 0, rest = v; d < dim;
             rest /= box.array_shape[d++] + 1)
          {
            const std::size_t i = rest % (box.array_shape[d] + 1);
            unit[d]             = (x[d] - origin[d]) / size[d];
            wave *= std::sin(2 * numbers::PI * unit[d]);
            is_interior &= i > 0 && i < box.array_shape[d];
          }

        if (distortion == Distortion::kinked)
          x[1] +=
            amplitude * size[1] * std::abs(2 * unit[0] - 1) * (1 + unit[1]) / 2;
        else if (is_interior)
          {
            const Tensor<1, dim> step =
              amplitude * random_in_unit_ball<dim>(engine);
            for (unsigned int d = 0; d < dim; ++d)
              {
                const double h = 1. / box.array_shape[d];
                x[d] += size[d] * (distortion == Distortion::rough ?
                                     h * step[d] :
                                     wave + h * h * step[d]);
              }
          }
      }
  }

#define INSTANTIATE(dim)                                                       \
  template CoarseMesh<dim> make_box<dim>(                                      \
    const std::array<unsigned int, dim> &,                                     \
    const Point<dim> &,                                                        \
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
