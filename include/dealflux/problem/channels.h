#ifndef dealflux_problem_channels_h
#define dealflux_problem_channels_h

#include <dealflux/problem/field.h>

namespace dealflux
{
  /**
   * A made-up fluvial rock for trying things out: five sand channels of about
   * 1000 that meander along y through a mottled shale of about 1, in the box
   * from
   * @p low to @p high. It is constant on each cell, and set by @p seed.
   */
  template <int dim>
  TensorField<dim>
  channel_permeability(const dealii::Point<dim> &low,
                       const dealii::Point<dim> &high,
                       const unsigned int        seed = 1);
} // namespace dealflux

#endif
