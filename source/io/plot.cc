#include <dealflux/io/plot.h>

#include <boost/format.hpp>

#include <algorithm>
#include <array>
#include <cmath>

#include "io/output_file.h"

namespace dealflux
{
  namespace
  {
    /** Whole decades, laid between two pixel positions. */
    struct LogAxis
    {
      void
      include(const double value)
      {
        low  = std::min(low, int(std::floor(std::log10(value))));
        high = std::max(high, int(std::floor(std::log10(value))) + 1);
      }

      double
      pixel(const double exponent) const
      {
        return first + (last - first) * (exponent - low) / (high - low);
      }

      double first, last;
      int    low = 1000, high = -1000;
    };

    bool
    is_drawable(const std::pair<double, double> &point)
    {
      return point.first > 0 && point.second > 0 &&
             std::isfinite(point.first + point.second);
    }

    void
    draw_axes(std::ostream &out, const LogAxis &x, const LogAxis &y)
    {
      const char *const line =
        "<path d='M%.1f %.1fL%.1f %.1f' stroke='#ddd'/>\n";
      const char *const power =
        "<text x='%.1f' y='%.1f' text-anchor='%s'>10<tspan dy='-6' "
        "font-size='10'>%d</tspan></text>\n";
      for (int e = x.low; e <= x.high; ++e)
        out << boost::format(line) % x.pixel(e) % y.first % x.pixel(e) % y.last
            << boost::format(power) % x.pixel(e) % (y.first + 22) % "middle" %
                 e;
      for (int e = y.low; e <= y.high; ++e)
        out << boost::format(line) % x.first % y.pixel(e) % x.last % y.pixel(e)
            << boost::format(power) % (x.first - 6) % (y.pixel(e) + 5) % "end" %
                 e;
    }
  } // namespace

  void
  write_log_plot(const std::filesystem::path &path,
                 const std::string           &x_label,
                 const std::string           &y_label,
                 const std::vector<Curve>    &curves)
  {
    LogAxis x{70, 540}, y{380, 20};
    for (const Curve &curve : curves)
      for (const auto &point : curve.points)
        if (is_drawable(point))
          {
            x.include(point.first);
            y.include(point.second);
          }

    // Okabe and Ito's colours, which colour-blind readers can tell apart.
    const std::array<const char *, 6> colors{
      {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000"}};
    internal::write_whole(path, [&](std::ostream &out) {
      out << "<svg xmlns='http://www.w3.org/2000/svg' width='760' height='440' "
             "font-family='sans-serif' font-size='14'>\n"
             "<rect width='760' height='440' fill='white'/>\n"
          << "<text x='305' y='430' text-anchor='middle'>"
          << internal::xml_escaped(x_label) << "</text>\n"
          << "<text transform='translate(18 200) rotate(-90)' "
             "text-anchor='middle'>"
          << internal::xml_escaped(y_label) << "</text>\n";
      draw_axes(out, x, y);

      for (unsigned int i = 0; i < curves.size(); ++i)
        {
          // Curves that coincide stay visible by the sizes of their rings.
          const char *const color  = colors[i % colors.size()];
          const double      radius = 2 + 0.8 * double(i % colors.size());
          std::string       line;
          out << "<g fill='none' stroke-width='1.5' stroke='" << color
              << "'>\n";
          for (const auto &point : curves[i].points)
            if (is_drawable(point))
              {
                const double px = x.pixel(std::log10(point.first)),
                             py = y.pixel(std::log10(point.second));
                out << boost::format(
                         "<circle cx='%.1f' cy='%.1f' r='%.1f'/>\n") %
                         px % py % radius;
                line += (boost::format("%.1f,%.1f ") % px % py).str();
              }
          out << "<polyline points='" << line << "'/>\n"
              << boost::format("<circle cx='562' cy='%d' r='%.1f'/></g>\n<text "
                               "x='574' y='%d'>%s</text>\n") %
                   (30 + 22 * i) % radius % (35 + 22 * i) %
                   internal::xml_escaped(curves[i].name);
        }
      out << "</svg>\n";
    });
  }
} // namespace dealflux
