#include "methods/equivalent_radius.h"

#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_tools.h>

#include "methods/solver_core.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    Point<2>
    on_section(const CrossSection &section, const Point<2> &unit_point)
    {
      return Point<2>(unit_point[0], 0) + unit_point[1] * section.second_edge;
    }

    /** The pressure of a line source between walls, scaled to -ln r beside it.
     */
    class LineSource
    {
    public:
      explicit LineSource(const CrossSection &section)
        : position(on_section(section, section.position))
        , images{{position, 1.}}
      {
        const std::array<Tensor<1, 2>, 2> gradients{
          {Tensor<1, 2>({1., -section.second_edge[0] / section.second_edge[1]}),
           Tensor<1, 2>({0., 1 / section.second_edge[1]})}};
        for (unsigned int i = 0; i < 4; ++i)
          if (const auto [wall, distance] = section.ends[i]; wall != Wall::open)
            {
              const Tensor<1, 2> &g     = gradients[i / 2];
              const double        level = i % 2 == 0 ? -distance : 1 + distance;
              for (const auto &[x, sign] : std::vector<Image>(images))
                images.push_back({x + 2 * (level - g * x) / g.norm_square() * g,
                                  wall == Wall::closed ? sign : -sign});
              // Between two walls the images repeat after four widths.
              if (i % 2 == 1 && section.ends[i - 1].wall != Wall::open)
                period = 4 * (level + section.ends[i - 1].distance) /
                         g.norm_square() * g;
            }

        // A closed wall through the well puts an image on it.
        const double near = 1e-7 * std::min(1., section.second_edge[1]);
        for (const auto &[x, sign] : images)
          if (x.distance(position) < near)
            {
              multiplicity += sign;
              regular_part +=
                sign * (kernel(Tensor<1, 2>({near, 0.})) + std::log(near));
            }
          else
            regular_part += sign * kernel(position - x);
        regular_part /= multiplicity;
      }

      double
      operator()(const Point<2> &x) const
      {
        double sum = 0;
        for (const auto &[image, sign] : images)
          sum += sign * kernel(x - image);
        return sum / multiplicity - regular_part;
      }

    private:
      double
      kernel(const Tensor<1, 2> &r) const
      {
        if (period.norm_square() == 0)
          return -std::log(r.norm());
        // An endless row of sources, in a form that does not overflow.
        const double scale  = numbers::PI / period.norm_square();
        const double across = scale * std::abs(cross_product_2d(period) * r),
                     along  = scale * (period * r);
        return -across -
               std::log(std::hypot(std::expm1(-2 * across) / 2,
                                   std::exp(-across) * std::sin(along)));
      }

      using Image = std::pair<Point<2>, double>;
      Point<2>           position;
      std::vector<Image> images;
      Tensor<1, 2>       period;
      double             multiplicity = 0, regular_part = 0;
    };

    /** The lines beyond one side of the well's cell. Far cells grow. */
    std::vector<double>
    lines_beyond(const RowEnd &end, const double reach)
    {
      const double extent = end.wall == Wall::open ? reach : end.distance;
      std::vector<double> lines;
      for (double x = 0, step = 1;
           x + (lines.empty() ? 1e-3 : step / 2) < extent;
           step *= lines.size() < 30 ? 1 : 1.2)
        lines.push_back(x += step);
      const double stretch =
        end.wall == Wall::open || lines.empty() ? 1 : extent / lines.back();
      for (double &x : lines)
        x *= stretch;
      return lines;
    }

    /** One layer of cells, about as wide as high. The well's cell starts at 0.
     */
    template <int dim>
    void
    make_lattice(const CrossSection &section, Triangulation<dim> &lattice)
    {
      const double height = section.second_edge[1];
      const double skew =
        std::clamp(0.5 * section.second_edge.norm() / height, 1., 3.);
      std::array<std::vector<double>, 2> lines;
      std::vector<unsigned int>          counts(dim, 1);
      Point<dim>                         high;
      for (const unsigned int d : {0, 1})
        {
          const double reach =
            std::ceil(10 * skew *
                      std::max(1.,
                               d == 0 ? section.second_edge.norm() :
                                        1 / section.second_edge.norm()));
          lines[d] = {0, 1};
          for (const double x : lines_beyond(section.ends[2 * d], reach))
            lines[d].push_back(-x);
          for (const double x : lines_beyond(section.ends[2 * d + 1], reach))
            lines[d].push_back(1 + x);
          std::sort(lines[d].begin(), lines[d].end());
          high[d] = counts[d] = lines[d].size() - 1;
        }
      if (dim == 3)
        high[dim - 1] = section.thickness;

      if (section.is_triangle)
        GridGenerator::subdivided_hyper_rectangle_with_simplices(
          lattice, counts, Point<dim>(), high);
      else
        GridGenerator::subdivided_hyper_rectangle(
          lattice, counts, Point<dim>(), high, true);
      GridTools::transform(
        [&](Point<dim> p) {
          const Point<2> x = on_section(
            section,
            {lines[0][std::lround(p[0])], lines[1][std::lround(p[1])]});
          p[0] = x[0];
          p[1] = x[1];
          return p;
        },
        lattice);
    }

    template <int dim>
    double
    measure_log_radius(const Method        method,
                       const bool          on_polyhedra,
                       const CrossSection &section)
    {
      Triangulation<dim> lattice;
      make_lattice(section, lattice);
      Options options;
      options.solver.preconditioner = Preconditioner::direct;
      // Only a pressure is read, and flat cells leave few digits for the flux.
      options.solver.tolerance              = 1e-6;
      options.solver.mass_balance_tolerance = 1e-4;
      options.on_warning                    = nullptr;
      SolverCore<dim> solver(nullptr, lattice, method, options, on_polyhedra);
      const FlatMesh<dim> &mesh = *solver.mesh;

      const auto vertical = [&](const Point<2> &unit_point) {
        Point<dim> start, end;
        for (const unsigned int d : {0, 1})
          start[d] = end[d] = on_section(section, unit_point)[d];
        if (dim == 3)
          end[dim - 1] = section.thickness;
        return cells_along(mesh, start, end);
      };
      std::vector<double> source(mesh.n_owned);
      for (const CellPiece<dim> &piece : vertical(section.position))
        source[mesh.iterator(piece.cell)->active_cell_index()] =
          opening_angle(
            mesh.geometry(piece.cell), piece, unit_symmetric_tensor<dim>()) *
          (dim == 3 ? section.thickness : 1) /
          mesh.geometry(piece.cell).volume();

      Problem<dim> problem;
      problem.source = ScalarField<dim>::by_active_cell(source);
      for (const types::boundary_id id : mesh.boundary_ids)
        if (id < 4 && section.ends[id].wall != Wall::closed)
          problem.boundary[id] = BoundaryCondition<dim>::pressure(
            [exact = LineSource(section)](const Point<dim> &x) {
              return exact({x[0], x[1]});
            });
      solver.assemble(problem, false);
      return -solver.solve({}).pressure(
        mesh.iterator(vertical({0.25, 0.25}).at(0).cell));
    }
  } // namespace

  template <int dim>
  WellCalibration
  measured_calibration(const Method method, const bool on_polyhedra)
  {
    const auto log_radius =
      [method, on_polyhedra, known = std::map<std::vector<long>, double>()](
        CrossSection section) mutable {
        // Cells that agree to a thousandth share one experiment. It is made for
        // the rounded numbers, so that it does not matter which came first.
        std::vector<long> key     = {section.is_triangle ? 1 : 0};
        const auto        rounded = [&](const double value, const double step) {
          return step * double(key.emplace_back(std::lround(value / step)));
        };
        const double slope =
          rounded(section.second_edge[0] / section.second_edge[1], 1e-3);
        section.second_edge[1] =
          std::exp(rounded(std::log(section.second_edge[1]), 1e-3));
        section.second_edge[0] = slope * section.second_edge[1];
        for (const unsigned int d : {0, 1})
          section.position[d] = rounded(section.position[d], 1. / 32768);
        for (RowEnd &end : section.ends)
          {
            key.push_back(long(end.wall));
            end.distance = rounded(end.distance, 1. / 256);
          }
        // Only the rotated Q1 element feels the direction along the well.
        const bool needs_3d = dim == 3 && method == Method::mixed_fv;
        if (needs_3d)
          section.thickness =
            std::exp(rounded(std::log(section.thickness), 1e-2));

        if (known.count(key) == 0)
          known.emplace(key,
                        needs_3d ?
                          measure_log_radius<3>(method, on_polyhedra, section) :
                          measure_log_radius<2>(method, on_polyhedra, section));
        return known.at(key);
      };
    return {log_radius, {}, method == Method::two_point};
  }

  template WellCalibration
  measured_calibration<2>(const Method, const bool);
  template WellCalibration
  measured_calibration<3>(const Method, const bool);
} // namespace dealflux::internal
