// Whether a pressure and its velocity, given as formulas, solve the equation
// where the formulas switch.

#include "exact_flow.h"
#include "problem/cell_part.h"

namespace dealflux::app
{
  using namespace dealii;

  namespace
  {
    /** The formulas of one material at one time. */
    template <int dim>
    class SampledFlow
    {
    public:
      SampledFlow(const internal::Formulas &formulas, const double time)
        : formulas(&formulas)
        , time(time)
      {}

      std::pair<double, Tensor<1, dim>>
      at(const Point<dim> &x) const
      {
        formulas->evaluate(&x[0], 1, time, registers);
        Tensor<1, dim> u;
        for (unsigned int d = 0; d < dim; ++d)
          u[d] = *formulas->values(1 + d, registers);
        return {*formulas->values(0, registers), u};
      }

      std::vector<double>
      levels(const Point<dim> &x) const
      {
        formulas->evaluate(&x[0], 1, time, registers);
        return formulas->switch_levels(registers);
      }

    private:
      const internal::Formulas             *formulas;
      double                                time;
      mutable internal::Formulas::Registers registers;
    };

    /** A point of a surface, with its unit normal, near the centre of a cell.
     */
    template <int dim>
    struct Crossing
    {
      Point<dim>     x;
      Tensor<1, dim> normal;
      Point<dim>     center;
      double         diameter;
    };

    /** A jump is a difference that does not shrink as the two samples approach
     * each other. */
    template <int dim>
    void
    require_no_jump(const SampledFlow<dim> &behind,
                    const SampledFlow<dim> &ahead,
                    const Crossing<dim>    &crossing)
    {
      const auto &[x, normal, center, diameter] = crossing;
      const double step      = std::max(1e-11 * diameter, 1e-14 * x.norm()),
                   tolerance = 1e-6 + 1e-10 * x.norm() / diameter;
      const auto [p0, u0]    = behind.at(x - step * normal);
      const auto [p1, u1]    = ahead.at(x + step * normal);
      const auto [far_p0, far_u0]   = behind.at(x - 1e3 * step * normal);
      const auto [far_p1, far_u1]   = ahead.at(x + 1e3 * step * normal);
      const auto [inner_p, inner_u] = behind.at(center + 0.318 * (x - center));
      const auto is_jump =
        [tolerance](const double near, const double far, const double size) {
          return std::abs(far) > tolerance * size &&
                 std::abs(near) > 0.9 * std::abs(far);
        };
      if (is_jump(p1 - p0,
                  far_p1 - far_p0,
                  std::abs(far_p0) + std::abs(far_p1) + std::abs(inner_p)))
        internal::refuse("the pressure jumps from ",
                         p0,
                         " to ",
                         p1,
                         " at (",
                         x,
                         "), so it is no solution.");
      if (is_jump((u1 - u0) * normal,
                  (far_u1 - far_u0) * normal,
                  far_u0.norm() + far_u1.norm() + 1e-3 * inner_u.norm()))
        internal::refuse("the normal flux jumps from ",
                         u0 * normal,
                         " to ",
                         u1 * normal,
                         " at (",
                         x,
                         "), where K or the gradient of the pressure jumps. So "
                         "this pressure is no solution.");
    }

    /** Where a level changes its sign between @p a and @p b. Empty if the level
     * jumps there. */
    template <int dim>
    std::optional<Crossing<dim>>
    find_crossing(const SampledFlow<dim> &flow,
                  const std::size_t       level,
                  Point<dim>              a,
                  Point<dim>              b,
                  Crossing<dim>           crossing)
    {
      const auto value = [&](const Point<dim> &x) {
        return flow.levels(x)[level];
      };
      const bool is_negative = value(a) < 0;
      for (unsigned int i = 0; i < 52; ++i)
        {
          crossing.x                                       = (a + b) / 2;
          ((value(crossing.x) < 0) == is_negative ? a : b) = crossing.x;
        }
      const double step =
        1e-6 * crossing.diameter * std::cbrt(1 + a.norm() / crossing.diameter);
      for (unsigned int d = 0; d < dim; ++d)
        crossing.normal[d] = value(a + step * Point<dim>::unit_vector(d)) -
                             value(a + -step * Point<dim>::unit_vector(d));
      if (!(std::abs(value(b) - value(a)) < 0.1 * crossing.normal.norm()))
        return std::nullopt;
      crossing.normal /= crossing.normal.norm();
      return crossing;
    }

    /** Points that fill a reference cell evenly, and lie on no simple line. */
    template <int dim>
    Point<dim>
    scattered_point(const bool is_simplex, const unsigned int number)
    {
      Point<dim> p;
      for (unsigned int d = 0; d < dim; ++d)
        p[d] = std::fmod((number + 1) * std::sqrt(std::array{2, 3, 7}[d]), 1.);
      return internal::CellPart<dim>{0, dim, is_simplex, {}, {}}.own_point(p);
    }

    template <int dim>
    void
    search_cell(const SampledFlow<dim>            &flow,
                const internal::CellGeometry<dim> &cell,
                const double                       diameter,
                const unsigned int                 n_points)
    {
      Point<dim> last =
        cell.point(scattered_point<dim>(cell.shape->is_simplex, 0));
      std::vector<double>       before = flow.levels(last);
      std::vector<unsigned int> n_crossings(before.size());
      for (unsigned int i = 1; i < n_points && !before.empty(); ++i)
        {
          const Point<dim> x =
            cell.point(scattered_point<dim>(cell.shape->is_simplex, i));
          const std::vector<double> now = flow.levels(x);
          for (std::size_t level = 0; level < now.size(); ++level)
            if (before[level] * now[level] < 0 && ++n_crossings[level] <= 24)
              if (const auto crossing = find_crossing(
                    flow, level, last, x, {{}, {}, cell.center(), diameter}))
                require_no_jump(flow, flow, *crossing);
          before = now;
          last   = x;
        }
    }
  } // namespace

  template <int dim>
  void
  require_continuity(
    const std::map<types::material_id,
                   std::shared_ptr<const internal::Formulas>> &flows,
    const internal::FlatMesh<dim>                             &mesh,
    const double                                               time)
  {
    std::map<types::material_id, SampledFlow<dim>> sampled;
    for (const auto &[id, formulas] : flows)
      sampled.emplace(id, SampledFlow<dim>(*formulas, time));
    const auto flow_in = [&](const unsigned int c) -> const SampledFlow<dim> & {
      return sampled.at(mesh.iterator(c)->material_id());
    };

    internal::collectively(mesh.communicator, [&] {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          const internal::CellGeometry<dim> cell = mesh.geometry(c);
          const double diameter                  = mesh.iterator(c)->diameter();
          search_cell(
            flow_in(c), cell, diameter, 6 + 40000 / mesh.n_global_cells);
          for (unsigned int f = 0;
               !mesh.is_polyhedral && f < cell.shape->n_faces;
               ++f)
            if (const auto &face = mesh.faces[mesh.cell_faces[c][f]];
                face.kind == internal::FaceKind::interior ||
                face.kind == internal::FaceKind::fine)
              {
                const Point<dim> p = cell.shape->point_on_face(
                  cell.shape->face_vertices[f],
                  scattered_point<dim - 1>(cell.shape->is_simplex, 0));
                const Tensor<1, dim> normal = cell.area_vector(f, p);
                require_no_jump<dim>(
                  flow_in(c),
                  flow_in(face.cells[face.cells[0] == c ? 1 : 0]),
                  {cell.point(p),
                   normal / normal.norm(),
                   cell.center(),
                   diameter});
              }
        }
    });
  }

  template void
  require_continuity(
    const std::map<types::material_id,
                   std::shared_ptr<const internal::Formulas>> &,
    const internal::FlatMesh<2> &,
    const double);
  template void
  require_continuity(
    const std::map<types::material_id,
                   std::shared_ptr<const internal::Formulas>> &,
    const internal::FlatMesh<3> &,
    const double);
} // namespace dealflux::app
