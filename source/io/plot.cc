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

      /** The decades between labels, so that there are at most eleven. */
      int
      stride() const
      {
        for (int power = 1;; power *= 10)
          for (const int digit : {1, 2, 5})
            if (high - low <= 10 * digit * power)
              return digit * power;
      }

      /** The exponents of the grid lines. Whole ones get a label. */
      std::vector<double>
      ticks() const
      {
        std::vector<double> exponents;
        for (int e = low; e <= high; ++e)
          for (int digit = 1; e % stride() == 0 &&
                              digit <= (high - low <= 5 && e < high ? 9 : 1);
               ++digit)
            exponents.push_back(e + std::log10(digit));
        return exponents;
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
      const auto draw = [&](const double                 e,
                            const std::array<double, 4> &ends,
                            const double                 label_x,
                            const double                 label_y,
                            const char                  *anchor) {
        const bool is_decade = e == std::floor(e);
        out << boost::format("<path d='M%.1f %.1fL%.1f %.1f' stroke='%s'/>\n") %
                 ends[0] % ends[1] % ends[2] % ends[3] %
                 (is_decade ? "#ccc" : "#eee");
        if (is_decade)
          out << boost::format(
                   "<text x='%.1f' y='%.1f' text-anchor='%s'>10<tspan dy='-6' "
                   "font-size='10'>%d</tspan></text>\n") %
                   label_x % label_y % anchor % int(e);
      };
      for (const double e : x.ticks())
        draw(e,
             {{x.pixel(e), y.first, x.pixel(e), y.last}},
             x.pixel(e),
             y.first + 22,
             "middle");
      for (const double e : y.ticks())
        draw(e,
             {{x.first, y.pixel(e), x.last, y.pixel(e)}},
             x.first - 6,
             y.pixel(e) + 5,
             "end");
    }

    /** In the lower left corner, where curves that fall leave room. */
    void
    draw_guides(std::ostream              &out,
                const LogAxis             &x,
                const LogAxis             &y,
                const std::vector<double> &rates)
    {
      for (const double rate : rates)
        if (const double slope =
              rate * (y.pixel(0) - y.pixel(1)) / (x.pixel(1) - x.pixel(0));
            x.low < x.high && slope > 0 && std::isfinite(slope))
          {
            const double left = x.first + 15, top = y.first - 115,
                         width = std::min(120., 95 / slope);
            out << boost::format(
                     "<path d='M%.1f %.1fl%.1f %.1f' stroke='#555' "
                     "stroke-dasharray='5 3'/>\n<text x='%.1f' y='%.1f' "
                     "font-size='12' fill='#555'>slope \u2212%.3g</text>\n") %
                     left % top % width % (slope * width) % (left + width + 4) %
                     (top + slope * width + 8) % rate;
          }
    }
  } // namespace

  void
  write_log_plot(const std::filesystem::path &path,
                 const std::string           &x_label,
                 const std::string           &y_label,
                 const std::vector<Curve>    &curves,
                 const std::vector<double>   &rates)
  {
    LogAxis     x{70, 540}, y{380, 20};
    std::size_t longest_name = 0;
    for (const Curve &curve : curves)
      longest_name = std::max(longest_name, curve.name.size());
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
      out
        << boost::format(
             "<svg xmlns='http://www.w3.org/2000/svg' width='%1%' height='%2%' "
             "viewBox='0 0 %1% %2%' font-family='sans-serif' font-size='14'>\n"
             "<rect width='%1%' height='%2%' fill='white'/>\n") %
             (610 + 8 * longest_name) %
             std::max<std::size_t>(440, 30 + 22 * curves.size())
        << "<text x='305' y='430' text-anchor='middle'>"
        << internal::xml_escaped(x_label) << "</text>\n"
        << "<text transform='translate(18 200) rotate(-90)' "
           "text-anchor='middle'>"
        << internal::xml_escaped(y_label) << "</text>\n";
      draw_axes(out, x, y);
      draw_guides(out, x, y, rates);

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
          // Each round of the colours has its own dashes.
          const std::size_t round = i / colors.size();
          out << boost::format(
                   "<polyline points='%1%' stroke-dasharray='%2%'/>\n<path "
                   "d='M554 %3%h30' stroke-dasharray='%2%'/>\n<circle cx='569' "
                   "cy='%3%' r='%4$.1f'/></g>\n<text x='592' "
                   "y='%5%'>%6%</text>\n") %
                   line %
                   (round == 0 ? "none" :
                                 std::to_string(3 * round - 1) + " 3") %
                   (30 + 22 * i) % radius % (35 + 22 * i) %
                   internal::xml_escaped(curves[i].name);
        }
      out << "</svg>\n";
    });
  }
} // namespace dealflux
