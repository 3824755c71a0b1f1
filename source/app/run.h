#ifndef dealflux_app_run_h
#define dealflux_app_run_h

#include "base/stopwatch.h"
#include "console.h"
#include "table.h"

namespace dealflux::app
{
  /** One run of the program: its model, its tasks, and what they write. */
  template <int dim>
  class Run
  {
  public:
    Run(const Parameters          &parameters,
        FirstMesh                  first,
        const MPI_Comm             communicator,
        Console                   &console,
        const internal::Stopwatch &started);

    /** Returns the summary, without its time steps. */
    Json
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

    std::optional<Goal>
    goal() const;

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
          const StepList &steps = {});

    /** Give the @p record all the time since the last one. */
    void
    close_record(Json &record);

    /** Add the time of some @p work to @p seconds. */
    void
    timed(double &seconds, const std::function<void()> &work) const;

    /** What is written of the last mesh alone. The @p indicators may be empty.
     */
    void
    write_last_mesh(
      const Solution<dim>          &solution,
      const dealii::Vector<double> &indicators = dealii::Vector<double>());

    void
    on_first_rank(const std::function<void()> &work) const;

    /** With each cell's level and number, and the indices of an Eclipse grid.
     */
    void
    write_solution(const std::string                         &stem,
                   const Solution<dim>                       &solution,
                   std::map<std::string, std::vector<double>> extra = {});

    void
    write_cycle(const unsigned int                                number,
                const double                                      time,
                const Solution<dim>                              &solution,
                const std::map<std::string, std::vector<double>> &extra);

    /** Close the record of one mesh in a sequence, and print and write all that
     * is known so far. */
    void
    add_cycle(Json record, Json more = Json::object());

    const Parameters &p;
    const MPI_Comm    communicator;
    Console          &console;
    /** For the making of meshes, and for whole records. */
    internal::Stopwatch         watch, record_watch;
    const std::filesystem::path directory;
    const Method                method;
    Options                     options;
    Model<dim>                  model;
    double                      mesh_seconds;
    /** The first two are since the last record. */
    double error_seconds = 0, output_seconds = 0, total_seconds = 0;
    bool   has_series = false;
    /** The last summary; and of a sequence of meshes, the records and the rows
     * of their table. */
    Json summary, cycles, rows = Json::array();
  };

  /** Collective. Returns Output/Directory, once it can be written to. */
  std::filesystem::path
  prepare_directory(const Parameters &parameters, const MPI_Comm communicator);

  /** Collective. Do what the parameters ask, write the files, and return the
   * summary. Unless it @p is_quiet, print the report. */
  Json
  run(Parameters     parameters,
      const MPI_Comm communicator,
      const bool     is_quiet = false);
} // namespace dealflux::app

#endif
