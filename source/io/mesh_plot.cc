#include <dealflux/io/mesh_plot.h>

#include <boost/format.hpp>

#include "base/mpi.h"
#include "grid/point_location.h"
#include "io/output_file.h"
#include "problem/discrete_flow.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** A cell in pixels. */
    struct DrawnCell
    {
      double                                value;
      unsigned int                          n_points;
      std::array<double, 2>                 center;
      std::array<std::array<double, 2>, 16> outline;
    };

    /** From pale yellow at 0, through orange and red, to dark at 1. */
    std::string
    heat_color(const double share)
    {
      const std::array<std::array<double, 3>, 4> anchors{
        {{255, 252, 220}, {250, 190, 90}, {215, 60, 50}, {90, 20, 90}}};
      const double       place = 3 * share;
      const unsigned int i     = std::min(2U, unsigned(place));
      std::string        color = "#";
      for (unsigned int k = 0; k < 3; ++k)
        color += (boost::format("%02x") %
                  std::lround(anchors[i][k] + (place - i) * (anchors[i + 1][k] -
                                                             anchors[i][k])))
                   .str();
      return color;
    }

    /** In an order that does not depend on the ranks. If they are @p thinned,
     * one is left in each pixel. */
    void
    sort_drawn_cells(std::vector<DrawnCell> &cells, const bool thinned)
    {
      const auto pixel = [](const DrawnCell &cell) {
        return std::pair(int(cell.center[0]), int(cell.center[1]));
      };
      std::sort(cells.begin(),
                cells.end(),
                [&](const DrawnCell &a, const DrawnCell &b) {
                  return std::tuple(pixel(a), -a.value, a.center) <
                         std::tuple(pixel(b), -b.value, b.center);
                });
      if (thinned)
        cells.erase(std::unique(cells.begin(),
                                cells.end(),
                                [&](const DrawnCell &a, const DrawnCell &b) {
                                  return pixel(a) == pixel(b);
                                }),
                    cells.end());
    }

    void
    draw_cells(std::ostream                 &out,
               const std::vector<DrawnCell> &cells,
               const std::string            &label,
               const double                  left_of_scale)
    {
      double largest = 0, least = HUGE_VAL;
      for (const DrawnCell &cell : cells)
        {
          largest = std::max(largest, cell.value);
          least   = cell.value > 0 ? std::min(least, cell.value) : least;
        }
      const int high =
                  largest > 0 ? int(std::floor(std::log10(largest))) + 1 : 0,
                low = largest > 0 ?
                        std::max(int(std::floor(std::log10(least))), high - 6) :
                        -1;

      out << "<g stroke='#333' stroke-linejoin='round'>\n";
      boost::format point("%.2f,%.2f "),
        paint("' fill='%s' stroke-width='%.2f'/>\n");
      for (const DrawnCell &cell : cells)
        {
          out << "<polygon points='";
          for (unsigned int i = 0; i < cell.n_points; ++i)
            out << point % cell.outline[i][0] % cell.outline[i][1];
          const double radius = std::hypot(cell.outline[0][0] - cell.center[0],
                                           cell.outline[0][1] - cell.center[1]);
          out << paint %
                   heat_color(std::clamp(
                     (std::log10(cell.value) - low) / (high - low), 0., 1.)) %
                   std::min(0.5, radius / 10);
        }
      out << boost::format(
               "</g>\n<g transform='translate(%.0f 20)'>\n<text>%s</text>\n") %
               left_of_scale % internal::xml_escaped(label);
      for (unsigned int i = 0; i < 60; ++i)
        out << boost::format(
                 "<rect y='%d' width='18' height='4.5' fill='%s'/>\n") %
                 (20 + 4 * i) % heat_color(1 - (i + 0.5) / 60);
      for (int e = low; e <= high; ++e)
        out << boost::format("<text x='24' y='%.1f'>10<tspan dy='-6' "
                             "font-size='10'>%d</tspan></text>\n") %
                 (25 + 240. * (high - e) / (high - low)) % e;
      out << "</g>\n";
    }
  } // namespace

  void
  write_mesh_plot(const std::filesystem::path &path,
                  const Solution<2>           &solution,
                  const std::string           &label,
                  const Vector<double>        &values)
  {
    const internal::FlatMesh<2> &mesh       = *solution.internal_problem().mesh;
    const std::pair<Point<2>, Point<2>> box = internal::bounding_box(mesh);
    const Tensor<1, 2>                  size = box.second - box.first;
    const double scale                       = 600 / std::max(size[0], size[1]);
    const auto   to_pixels                   = [&](const Point<2> &x) {
      return std::array<double, 2>{{10 + scale * (x[0] - box.first[0]),
                                    10 + scale * (box.second[1] - x[1])}};
    };

    std::vector<DrawnCell> cells;
    internal::collectively(mesh.communicator, [&] {
      if (values.size() != mesh.triangulation().n_active_cells())
        internal::refuse("A picture of ",
                         mesh.triangulation().n_active_cells(),
                         " active cells needs as many values, not ",
                         values.size(),
                         '.');
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (solution.is_active(mesh.iterator(c)))
          {
            const internal::CellGeometry<2> cell = mesh.geometry(c);
            const double value = values[mesh.iterator(c)->active_cell_index()];
            DrawnCell   &drawn = cells.emplace_back(
              DrawnCell{value > 0 && std::isfinite(value) ? value : 0,
                        0,
                        to_pixels(cell.center()),
                        {}});
            const std::vector<unsigned int> around =
              cell.shape->is_simplex ? std::vector{0U, 1U, 2U, 0U} :
                                       std::vector{0U, 1U, 3U, 2U, 0U};
            const unsigned int n_parts = cell.bend != nullptr ? 4 : 1;
            for (unsigned int edge = 0; edge + 1 < around.size(); ++edge)
              for (unsigned int i = 0; i < n_parts; ++i)
                {
                  const Point<2> &from = cell.shape->vertices[around[edge]],
                                 &to   = cell.shape->vertices[around[edge + 1]];
                  drawn.outline[drawn.n_points++] =
                    to_pixels(cell.point(from + (to - from) * i / n_parts));
                }
          }
    });
    const bool thinned = mesh.n_global_cells > 100000;
    sort_drawn_cells(cells, thinned);
    cells = internal::concatenate(cells, mesh.communicator);
    internal::collectively(mesh.communicator, [&] {
      if (internal::rank_in(mesh.communicator) > 0)
        return;
      sort_drawn_cells(cells, thinned);
      internal::write_whole(path, [&](std::ostream &out) {
        const double left_of_scale = 30 + scale * size[0];
        out << boost::format(
                 "<svg xmlns='http://www.w3.org/2000/svg' width='%1$.0f' "
                 "height='%2$.0f' viewBox='0 0 %1$.0f %2$.0f' "
                 "font-family='sans-serif' font-size='14'>\n"
                 "<rect width='100%%' height='100%%' fill='white'/>\n") %
                 (left_of_scale + std::max(70., 8. * double(label.size()))) %
                 std::max(300., 20 + scale * size[1]);
        draw_cells(out, cells, label, left_of_scale);
        out << "</svg>\n";
      });
    });
  }
} // namespace dealflux
