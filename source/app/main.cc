#include <dealflux/base/exceptions.h>

#include <boost/serialization/string.hpp>

#include <iostream>
#include <sstream>

#include "app/published_tables.h"
#include "experiment_files.h"
#include "io/text_input.h"
#include "run.h"
#include "sweep.h"

namespace
{
  const char *const usage =
    R"(Usage: dealflux [FILE.prm] [--set "Section/Key = value"]...

Solves Darcy flow, u = -K grad p and div u + a p = f, with a flux that balances
in every cell. It also runs under mpirun. For example:

  dealflux --set "Mesh/Cells = 60, 220" --set "Permeability/Field = channels" \
           --set "Boundary/Pressure = ymin: 1; ymax: 0"

writes output/summary.json, and output/solution.pvtu for ParaView.

  --set "Section/Key = value"  Set a key, after the file is read.
  --sweep "KEY = A | B | C"    Run once for each value, and compare the runs.
  --suite                      Sweep over Mitchell's problems and three degrees.
  --print-parameters           Print a commented parameter file with all keys.
  --print-reference            Print all keys as a Markdown page.
  --published-tables           Recompute the tables of the four papers.
  --version                    Print the version.
  --help                       Print this text.

Exit status: 0 solved, 2 bad input, 1 anything else.
)";

  /** The keys of --suite, but for those that the user has set or swept. */
  void
  add_suite(const dealflux::app::ParameterReader &reader,
            std::vector<std::string>             &assignments,
            std::vector<std::string>             &sweeps)
  {
    std::set<std::string> given;
    for (const auto *const list : {&assignments, &sweeps})
      for (const std::string &entry : *list)
        given.insert(
          reader.spelling_of(entry.substr(0, entry.find('=')), "--suite"));
    std::string experiments = "Experiment = l-shape";
    for (const auto &file : dealflux::app::experiment_files())
      experiments += " | " + file.first;
    if (given.count("Degree") == 0)
      sweeps.insert(sweeps.begin(), "Degree = 1 | 2 | 4");
    if (given.count("Experiment") == 0)
      sweeps.insert(sweeps.begin(), experiments);
    assignments.insert(assignments.begin(),
                       {"Adaptivity/Tolerance = 0.02",
                        "Adaptivity/Maximum cells = 20000",
                        "Output/Fields = false"});
  }

  void
  run_command(const std::vector<std::string> &arguments, std::ostream &out)
  {
    using namespace dealflux;
    const std::vector<std::string> commands = {"--help",
                                               "-h",
                                               "--version",
                                               "--print-parameters",
                                               "--print-reference",
                                               "--published-tables",
                                               "--suite"};

    std::string                                             command, file;
    std::vector<std::string>                                assignments, sweeps;
    const std::map<std::string, std::vector<std::string> *> lists = {
      {"--set", &assignments}, {"--sweep", &sweeps}};
    for (auto argument = arguments.begin(); argument != arguments.end();
         ++argument)
      if (const auto list =
            lists.find(argument->substr(0, argument->find('=')));
          list != lists.end())
        list->second->push_back(*argument != list->first ?
                                  argument->substr(list->first.size() + 1) :
                                argument + 1 == arguments.end() ? "" :
                                                                  *++argument);
      else if (std::find(commands.begin(), commands.end(), *argument) !=
               commands.end())
        command = *argument;
      else if (argument->rfind('-', 0) == 0)
        internal::refuse("There is no option ",
                         internal::in_quotes(*argument),
                         "; see --help.",
                         internal::suggestion(*argument, commands));
      else if (!std::exchange(file, *argument).empty())
        internal::refuse(
          internal::in_quotes(file),
          " is a second parameter file. Does a --set lack its quotes?");

    if (command == "--help" || command == "-h" || command == "--version")
      {
        out << (command == "--version" ? "dealflux " DEALFLUX_VERSION
                                         " on deal.II " DEAL_II_PACKAGE_VERSION
                                         "\n" :
                                         usage);
        return;
      }

    app::Parameters      parameters;
    app::ParameterReader reader(parameters);
    if (command == "--suite")
      add_suite(reader, assignments, sweeps);
    internal::collectively(MPI_COMM_WORLD, [&] {
      if (!file.empty())
        reader.read_file(file);
      for (const std::string &assignment : assignments)
        reader.read_assignment(assignment);
    });
    std::ostringstream all_keys;
    reader.print(all_keys);
    if (dealii::Utilities::MPI::logical_or(
          dealii::Utilities::MPI::broadcast(
            MPI_COMM_WORLD, all_keys.str(), 0) != all_keys.str(),
          MPI_COMM_WORLD))
      internal::refuse("The ranks have read different parameters. All must see "
                       "the same file, which cannot be a pipe.");


    if (command == "--print-parameters")
      reader.print(out);
    else if (command == "--print-reference")
      reader.print_reference(out);
    else if (command == "--published-tables")
      internal::print_published_tables(
        internal::recompute_published_tables("", 256, MPI_COMM_WORLD), out);
    else if (!sweeps.empty())
      app::run_sweep(sweeps, reader, parameters, MPI_COMM_WORLD);
    else
      app::run(parameters, MPI_COMM_WORLD);
  }
} // namespace

int
main(int argc, char **argv)
{
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  // PETSc would take --help and --version for its own.
  argc = 1;
  const dealii::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  const bool                                     is_first =
    dealii::Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0;

  std::ostream out(is_first ? std::cout.rdbuf() : nullptr);
  const auto   fail_together = [&](const std::exception &error,
                                 const int             status) {
    if (is_first)
      std::cerr << "Error: " << error.what() << '\n';
    return status;
  };
  try
    {
      run_command(arguments, out);
      return 0;
    }
  catch (const dealflux::ExcBadInput &error)
    {
      return fail_together(error, 2);
    }
  catch (const dealflux::ExcNotSolved &error)
    {
      return fail_together(error, 1);
    }
  catch (const std::exception &error)
    {
      // The other ranks may not know, and would wait for ever.
      std::cerr << "Error: "
                << (dynamic_cast<const std::bad_alloc *>(&error) ?
                      "out of memory." :
                      error.what())
                << '\n';
      if (dealii::Utilities::MPI::n_mpi_processes(MPI_COMM_WORLD) > 1)
        MPI_Abort(MPI_COMM_WORLD, 1);
      return 1;
    }
}
