#ifndef dealflux_app_run_h
#define dealflux_app_run_h

#include "base/stopwatch.h"
#include "console.h"
#include "summary.h"

namespace dealflux::app
{
  /** One run of the program: its model, its tasks, and what they write. */
  template <int dim>
  class Run
  {
  public:
    Run(const Parameters          &parameters,
        MeshFile                   file,
        const MPI_Comm             communicator,
        Console                   &console,
        const internal::Stopwatch &started);

    void
    run();

  private:
    void
    run_flow();

    void
    run_upscaling();

    void
    run_adaptive();

    void
    run_convergence();

    void
    run_transient();

    /** With its initial pressure, its clock and its controls. */
    TransientSolver<dim> &
    start_transient(std::optional<TransientSolver<dim>> &solver,
                    MeshAdapter<dim>                    &adapter);

    void
    prepare_directory() const;

    /** So that a slip does not cost a solve. */
    void
    check_probes() const;

    bool
    has_exact_solution() const;

    /** What every task reports of a solve, with the warnings that it calls
     * for. */
    Json
    begin_record(const Statistics &statistics, const MeshQuality &quality);

    Json
    flow_record(const Solution<dim> &solution, const MeshQuality &quality);

    /** If there is an exact solution. */
    void
    add_errors(Json &record, const Solution<dim> &solution);

    /** Leaves out the norms that an exact solution without a finite value has
     * spoiled. */
    void
    add_errors(Json &record, const Errors &errors);

    void
    write(const Json     &record,
          const Json     &more  = Json::object(),
          const StepList &steps = {}) const;

    void
    on_first_rank(const std::function<void()> &work) const;

    /** With the indices of an Eclipse grid. */
    void
    write_solution(const std::string                         &stem,
                   const Solution<dim>                       &solution,
                   std::map<std::string, std::vector<double>> extra = {}) const;

    void
    write_cycle(const unsigned int                                number,
                const double                                      time,
                const Solution<dim>                              &solution,
                const std::map<std::string, std::vector<double>> &extra);

    /** @p entries are (JSON pointer, name); those that the cycles lack are
     * left out. */
    void
    plot(const Json                                             &cycles,
         const std::vector<std::pair<std::string, std::string>> &entries,
         const std::string                                      &y_label) const;

    const Parameters           &p;
    const MPI_Comm              communicator;
    Console                    &console;
    internal::Stopwatch         watch;
    const std::filesystem::path directory;
    const Method                method;
    Options                     options;
    Model<dim>                  model;
    double                      mesh_seconds;
    bool                        has_series = false;
  };

  /** Collective. Do what the parameters ask, and write the report and the
   * files. */
  void
  run(const Parameters &parameters, const MPI_Comm communicator);
} // namespace dealflux::app

#endif
