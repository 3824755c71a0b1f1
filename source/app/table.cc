#include "table.h"

#include <deal.II/base/table_handler.h>

#include <boost/algorithm/string.hpp>
#include <boost/format.hpp>

#include <regex>

#include "io/output_file.h"
#include "io/text_input.h"

namespace dealflux::app
{
  namespace
  {
    Json
    entry_of(const Json &row, const std::string &column)
    {
      return row.value(column, Json());
    }

    /** Null unless the quotient is a finite number. */
    Json
    quotient(const Json &a, const Json &b)
    {
      return a.is_number() && b.is_number() &&
                 std::isfinite(a.get<double>() / b.get<double>()) ?
               Json(a.get<double>() / b.get<double>()) :
               Json();
    }

    /** Against the latest mesh with at most half the unknowns, since small
     * steps give noisy rates. */
    Json
    rate_of(const Json &row, const Json &earlier, const std::string &column)
    {
      for (auto other = earlier.rbegin(); other != earlier.rend(); ++other)
        if (const double growth = row["unknowns"].get<double>() /
                                  (*other)["unknowns"].get<double>();
            growth >= 2)
          {
            const Json gain = quotient(entry_of(*other, column), row[column]);
            return gain.is_null() ?
                     gain :
                     quotient(std::log(gain.get<double>()), std::log(growth));
          }
      return {};
    }

    std::string
    for_readers(const Json &value, const std::string &column)
    {
      if (!value.is_number_float())
        return value.is_null()   ? "-" :
               value.is_string() ? value.get<std::string>() :
                                   value.dump();
      const bool is_plain = boost::contains(column, "rate") ||
                            boost::contains(column, "ratio") ||
                            column == "seconds";
      return (boost::format(is_plain         ? "%.2f" :
                            column == "goal" ? "%.8g" :
                                               "%.3e") %
              value.get<double>())
        .str();
    }

    /** A spreadsheet would run a text that begins like a formula. */
    std::string
    for_csv(const Json &value)
    {
      if (!value.is_string())
        return value.is_null() ? "" : value.dump();
      std::string text = value.get<std::string>();
      if (text.find_first_of("=+-@\t\r") == 0 && !internal::to_number(text))
        text.insert(0, "'");
      return text.find_first_of(",;\"\n\r") == std::string::npos ?
               text :
               '"' + boost::replace_all_copy(text, "\"", "\"\"") + '"';
    }

    std::string
    latex_text(const std::string &text)
    {
      static const std::map<char, std::string> commands = {{'\\', "backslash"},
                                                           {'^', "asciicircum"},
                                                           {'~', "asciitilde"},
                                                           {'<', "less"},
                                                           {'>', "greater"},
                                                           {'|', "bar"}};
      // The braces keep a bracket or a star from the end of the row before.
      std::string result = "{";
      for (const char letter : text)
        result +=
          commands.count(letter) > 0 ?
            "\\text" + commands.at(letter) + "{}" :
          std::string_view("#$%&_{}").find(letter) != std::string_view::npos ?
            std::string{'\\', letter} :
            std::string(1,
                        std::iscntrl(static_cast<unsigned char>(letter)) != 0 ?
                          ' ' :
                          letter);
      return result + '}';
    }

    void
    write_latex(std::ostream &out, const Json &rows, const Columns &columns)
    {
      static const std::regex exponent("e\\+?(-?)0*([0-9]+)");
      dealii::TableHandler    table;
      for (const std::string &column : columns)
        {
          for (const Json &row : rows)
            {
              const Json        value = entry_of(row, column);
              const std::string text  = for_readers(value, column);
              table.add_value(
                column,
                value.is_number() ?
                  '$' + std::regex_replace(text, exponent, "\\cdot10^{$1$2}") +
                    '$' :
                  latex_text(text));
            }
          table.set_tex_caption(
            column, latex_text(boost::replace_all_copy(column, "_", " ")));
          table.set_tex_format(column, "r");
        }
      table.write_tex(out, false);
    }
  } // namespace

  Json
  table_row(const Json &record, const Json &earlier)
  {
    Json       row           = {{"cycle", earlier.size()},
                                {"cells", record["cells"]},
                                {"unknowns", record["unknowns"]},
                                {"iterations", record["iterations"]}};
    const auto add_with_rate = [&](const std::string &column,
                                   const std::string &rate,
                                   const Json        &value) {
      row[column]         = value;
      const Json exponent = rate_of(row, earlier, column);
      row[rate]           = exponent;
    };
    const Json errors = record.value("errors", Json::object());
    for (const auto &error : errors.items())
      add_with_rate(
        error.key() + "_error", error.key() + "_rate", error.value());
    if (record.contains("flux_norm"))
      {
        const bool  is_bound = record.contains("error_bound");
        const Json &bound = record[is_bound ? "error_bound" : "error_estimate"];
        add_with_rate("bound", "bound_rate", bound);
        row["relative_bound"] = quotient(bound, record["flux_norm"]);
        if (errors.contains("energy"))
          {
            row["relative_error"] =
              quotient(errors["energy"], record["flux_norm"]);
            row["ratio"] = quotient(bound, errors["energy"]);
          }
        row["guaranteed"] = is_bound ? "yes" : "no";
      }
    if (record.contains("goal"))
      {
        row["goal"] = record["goal"]["value"];
        add_with_rate(
          "goal_estimate", "goal_rate", record["goal"]["error_estimate"]);
      }
    row["seconds"] = record["total_seconds"];
    for (const auto &flux : record["boundary_flux"].items())
      row["out of " + flux.key()] = flux.value();
    return row;
  }

  Columns
  present_columns(const Json &rows, const Columns &wanted)
  {
    Columns columns;
    for (const std::string &column : wanted)
      if (std::any_of(rows.begin(), rows.end(), [&](const Json &row) {
            return row.contains(column);
          }))
        columns.push_back(column);
    return columns;
  }

  void
  print_rows(std::ostream     &out,
             const Json       &rows,
             const Columns    &columns,
             const std::size_t first)
  {
    std::vector<std::string> lines(rows.size() + 1);
    for (const std::string &column : columns)
      {
        std::vector<std::string> texts = {column};
        // Room for the rows that are still to come.
        std::size_t width = std::max<std::size_t>(
          column.size(), column == "cells" || column == "goal" ? 9 : 0);
        for (const Json &row : rows)
          width = std::max(
            width,
            texts.emplace_back(for_readers(entry_of(row, column), column))
              .size());
        for (std::size_t i = 0; i < texts.size(); ++i)
          lines[i] += std::string(2 + width - texts[i].size(), ' ') + texts[i];
      }
    for (std::size_t i = first == 0 ? 0 : first + 1; i < lines.size(); ++i)
      out << lines[i] << '\n';
  }

  void
  write_table(const std::filesystem::path &stem,
              const Json                  &rows,
              const Columns               &for_latex)
  {
    Json all = Json::object();
    for (const Json &row : rows)
      all.update(row);
    internal::write_whole(stem.string() + ".csv", [&](std::ostream &out) {
      for (std::size_t i = 0; i <= rows.size(); ++i)
        {
          const char *separator = "";
          for (const auto &column : all.items())
            out << std::exchange(separator, ",")
                << for_csv(i == 0 ? Json(column.key()) :
                                    entry_of(rows[i - 1], column.key()));
          out << '\n';
        }
    });
    if (!for_latex.empty())
      internal::write_whole(stem.string() + ".tex", [&](std::ostream &out) {
        write_latex(out, rows, for_latex);
      });
  }

  Curve
  curve_of(const Json &rows, const std::string &column, const std::string &name)
  {
    Curve curve{name, {}};
    for (const Json &row : rows)
      if (entry_of(row, column).is_number())
        curve.points.emplace_back(row["unknowns"].get<double>(),
                                  row[column].get<double>());
    return curve;
  }
} // namespace dealflux::app
