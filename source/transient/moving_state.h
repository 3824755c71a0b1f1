#ifndef dealflux_transient_moving_state_h
#define dealflux_transient_moving_state_h

#include "adaptivity/cargo.h"
#include "analysis/step_terms.h"
#include "transient/time_stepper.h"

namespace dealflux::internal
{
  /**
   * The state of a TimeStepper as polynomials of a higher degree, which a
   * MeshAdapter moves. A cell's own pressure is too rough for that: its
   * children would get steps in the pressure, and the estimator would refine
   * those. So each function takes its details from the estimator's continuous
   * pressure, and its projection from the solver. All functions are collective.
   */
  template <int dim>
  class MovingState
  {
  public:
    MovingState(TimeStepper<dim>  &stepper,
                MeshAdapter<dim>  &adapter,
                const unsigned int potential_degree);

    MovingState(const MovingState &) = delete;

    /** Before each trial: bring the stepper's state to the present mesh.
     * Returns whether that is new. */
    bool
    update();

    /** For another initial pressure. */
    void
    start_again()
    {
      has_started = false;
    }

    /** Also keeps the pressure for accept(). */
    ErrorEstimate
    estimate(const Trial<dim> &trial);

    /** Take over the trial of the latest estimate(), before the stepper does.
     */
    void
    accept(const Trial<dim> &trial);

  private:
    using Stepper = TimeStepper<dim>;

    /** A function on an owned cell. */
    double *
    at(const unsigned int c, const unsigned int function);

    /** The hydrostatic pressure that the stored one is relative to. */
    double
    datum(const dealii::Point<dim> &x) const
    {
      return level + specific_weight * x;
    }

    /** Add to @p rich the pressure that makes its projection equal to @p
     * wanted. */
    void
    match(const unsigned int c, const double *wanted, double *rich) const;

    /** From the pressure @p at_nodes and the solver's @p pressure of a cell, to
     * what is stored. */
    void
    to_stored(const unsigned int c,
              const double      *pressure,
              double            *at_nodes) const;

    /** As Cargo::weigh. It reads the mesh if that has changed. */
    std::vector<double>
    weigh();

    void
    start();

    /** Give a feature of the initial pressure that the nodes miss its mean, so
     * that the estimator sees it. */
    void
    resolve_initial_pressure();

    /** Over all ranks, of the stepper's pressure less the datum. */
    double
    stored_volume() const;

    StepTerms<dim>
    terms_of(const Trial<dim> &trial);

    Stepper           &stepper;
    const unsigned int potential_degree;
    /** It has the elements. */
    const std::shared_ptr<Cargo<dim>> cargo;
    std::vector<double>               values;
    /** For hypercubes and simplices: from the rich polynomials to the solver's
     * pressures, and back. */
    std::array<dealii::FullMatrix<double>, 2> projection, embedding;

    double                 level = 0;
    dealii::Tensor<1, dim> specific_weight;
    /** Of the latest estimate, at the nodes of the owned cells. */
    std::vector<double> continuous;
    /** Set from a change of the mesh to the next update(). */
    std::optional<double> volume_before;
    bool                  has_started = false;
  };
} // namespace dealflux::internal

#endif
