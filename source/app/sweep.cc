#include "sweep.h"

#include <boost/algorithm/string.hpp>

#include <regex>

#include "io/text_input.h"
#include "run.h"

namespace dealflux::app
{
  using internal::in_quotes;
  using internal::refuse;

  namespace
  {
    constexpr unsigned int most_runs = 500;

    struct SweptKey
    {
      std::string              key;
      std::vector<std::string> values;
    };

    std::vector<SweptKey>
    read_sweeps(const std::vector<std::string> &sweeps,
                const ParameterReader          &reader)
    {
      std::vector<SweptKey> keys;
      double                n_runs = 1;
      for (const std::string &sweep : sweeps)
        {
          const std::size_t equals = sweep.find('=');
          if (equals == std::string::npos ||
              internal::trimmed(sweep.substr(equals + 1)).empty())
            refuse("--sweep needs \"Section/Key = A | B | C\", not ",
                   in_quotes(sweep),
                   '.');
          const std::string key =
            reader.spelling_of(sweep.substr(0, equals), "--sweep");
          if (key == "Output/Directory")
            refuse("--sweep: Output/Directory cannot be swept. Each run gets a "
                   "folder within it.");
          if (std::any_of(keys.begin(), keys.end(), [&](const SweptKey &other) {
                return other.key == key;
              }))
            refuse("--sweep: ", key, " is swept twice.");
          // The "||" of an expression separates nothing.
          keys.push_back({key,
                          split(boost::replace_all_copy(
                                  sweep.substr(equals + 1), "||", "\1"),
                                '|')});
          for (std::string &value : keys.back().values)
            boost::replace_all(value, "\1", "||");
          n_runs *= double(keys.back().values.size());
        }
      if (n_runs > most_runs)
        refuse("--sweep: there would be ",
               n_runs,
               " runs, and the most is ",
               most_runs,
               '.');
      return keys;
    }

    /** The runs of a sweep, with the table and the plot of those that are done.
     */
    class Sweep
    {
    public:
      Sweep(std::vector<SweptKey> keys,
            const Parameters     &parameters,
            const MPI_Comm        communicator)
        : keys(std::move(keys))
        , parameters(parameters)
        , communicator(communicator)
        , console(communicator)
        , directory(prepare_directory(parameters, communicator))
      {
        for (const SweptKey &swept : this->keys)
          n_runs *= swept.values.size();
      }

      void
      run_all(ParameterReader &reader)
      {
        for (std::size_t number = 0; number < n_runs; ++number)
          {
            run_one(number, reader);
            write();
          }
        console.out << '\n';
        print_rows(console.out, rows, columns());
        console.out << "Results are in " << directory.string() << '\n';
        if (n_refused == n_runs)
          refuse("Every run of the sweep was refused.");
        if (n_failed > 0)
          throw ExcNotSolved(internal::message(
            n_failed, " of ", n_runs, " runs failed; sweep.csv says why."));
      }

    private:
      void
      run_one(const std::size_t number, ParameterReader &reader)
      {
        Json        row;
        std::string label, name = (boost::format("%03d") % (number + 1)).str();
        std::size_t stride = n_runs;
        for (const auto &[key, values] : keys)
          {
            stride /= values.size();
            const std::string &value = values[number / stride % values.size()];
            row[key]                 = value;
            label += (label.empty() ? "" : ", ") +
                     (internal::to_number(value) || value == "true" ||
                          value == "false" ?
                        key.substr(key.find('/') + 1) + ' ' :
                        "") +
                     value;
            name += '-' + std::regex_replace(value.substr(0, 24),
                                             std::regex("[^-.0-9A-Za-z]+"),
                                             "_");
          }
        name = name.substr(0, 100);
        console.out << boost::format("Run %d of %d: %s\n") % (number + 1) %
                         n_runs % label;

        const auto mark_as_failed = [&](const std::exception &error) {
          ++n_failed;
          row["status"]  = "failed";
          row["message"] = error.what();
          curves.push_back({label + " (failed)", {}});
          if (console.is_first)
            std::cerr << "Run " << number + 1 << " failed: " << error.what()
                      << '\n';
        };
        try
          {
            for (const SweptKey &swept : keys)
              reader.read_assignment(swept.key + " = " +
                                       row[swept.key].get<std::string>(),
                                     "--sweep");
            Parameters own       = parameters;
            own.output.directory = directory / name;
            add_results(run(own, communicator, true), label, row);
          }
        catch (const ExcBadInput &error)
          {
            ++n_refused;
            mark_as_failed(error);
          }
        catch (const ExcNotSolved &error)
          {
            mark_as_failed(error);
          }
        row["folder"] = name;
        rows.push_back(row);
      }

      void
      add_results(const Json &summary, const std::string &label, Json &row)
      {
        Json meshes = Json::array();
        for (const Json &record :
             summary.value("cycles", Json::array({summary})))
          meshes.push_back(table_row(record, meshes));
        row["status"] = summary.value("stop_reason", "solved");
        row["meshes"] = meshes.size();
        row.update(meshes.back());
        row.erase("cycle");
        for (const Json &mesh : meshes)
          if (mesh.value("ratio", Json()).is_number())
            row["least_ratio"] = std::min(row.value("least_ratio", HUGE_VAL),
                                          mesh["ratio"].get<double>());

        // The first of these that a run has is drawn.
        for (const std::string column : {"goal_estimate",
                                         "relative_error",
                                         "relative_bound",
                                         "energy_error",
                                         "pressure_error"})
          if (row.contains(column))
            {
              const std::string words =
                boost::replace_all_copy(column, "_", " ");
              if (quantity.empty())
                quantity = words;
              curves.push_back(
                curve_of(meshes,
                         column,
                         words == quantity ?
                           label :
                           internal::message(label, " (", words, ')')));
              rates.insert(summary["degree"].get<double>() /
                           summary["dimension"].get<double>() *
                           (column == "goal_estimate" ? 2 : 1));
              break;
            }
      }

      Columns
      columns() const
      {
        Columns wanted;
        for (const SweptKey &swept : keys)
          wanted.push_back(swept.key);
        const auto add = [&](const Columns &more) {
          wanted.insert(wanted.end(), more.begin(), more.end());
        };
        add({"status", "meshes", "unknowns"});
        if (!present_columns(rows, {"bound"}).empty())
          add({"relative_bound",
               "bound_rate",
               "relative_error",
               "energy_rate",
               "least_ratio",
               "ratio",
               "guaranteed",
               "goal",
               "goal_estimate"});
        else
          add({"iterations",
               "pressure_error",
               "pressure_rate",
               "energy_error",
               "energy_rate"});
        add({"seconds"});
        return present_columns(rows, wanted);
      }

      void
      write() const
      {
        internal::collectively(communicator, [&] {
          if (!console.is_first)
            return;
          write_table(directory / "sweep",
                      rows,
                      parameters.output.latex ? columns() : Columns());
          write_log_plot(directory / "sweep.svg",
                         "unknowns",
                         quantity,
                         curves,
                         {rates.begin(), rates.end()});
        });
      }

      const std::vector<SweptKey> keys;
      const Parameters           &parameters;
      const MPI_Comm              communicator;
      Console                     console;
      const std::filesystem::path directory;
      std::size_t                 n_runs = 1, n_failed = 0, n_refused = 0;

      Json               rows = Json::array();
      std::vector<Curve> curves;
      /** What the first curve shows, and the best rates that the runs could
       * have. */
      std::string      quantity;
      std::set<double> rates;
    };
  } // namespace

  void
  run_sweep(const std::vector<std::string> &sweeps,
            ParameterReader                &reader,
            const Parameters               &parameters,
            const MPI_Comm                  communicator)
  {
    Sweep(read_sweeps(sweeps, reader), parameters, communicator)
      .run_all(reader);
  }
} // namespace dealflux::app
