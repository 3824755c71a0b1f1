#ifndef dealflux_problem_channels_h
#define dealflux_problem_channels_h

#include <dealflux/problem/field.h>

namespace dealflux
{
  /**
   * Make a synthetic permeability field with river channels, for experiments.
   * Five channels with a permeability of about 1000 meander along y. Around
   * them the permeability varies randomly about 1.
   *
   * @param low,high The lower and upper corners of the box that the rock fills.
   * @param seed Selects the pattern. Use the same on all ranks.
   * @return An isotropic permeability that is constant on each cell.
   * @throws ExcBadInput if the box has no volume.
   */
  template <int dim>
  TensorField<dim>
  channel_permeability(const dealii::Point<dim> &low,
                       const dealii::Point<dim> &high,
                       const unsigned int        seed = 1);
} // namespace dealflux

#endif
