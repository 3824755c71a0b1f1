#ifndef dealflux_problem_multipliers_h
#define dealflux_problem_multipliers_h

#include <dealflux/grid/coarse_mesh.h>
#include <dealflux/problem/field.h>

namespace dealflux
{
  /**
   * Turn transmissibility multipliers into resistances, for
   * Problem::face_resistance. A multiplier @f$m\le 1@f$ between two cells
   * stands for
   * @f[
   *   r = \Big(\frac 1m - 1\Big) \sum_{i=1,2} \frac{d_i}{n\cdot K_i n} ,
   * @f]
   * where @f$n@f$ is the face's unit normal, @f$d_i@f$ the distance of cell
   * @f$i@f$'s centre from the face along that normal, and @f$K_i@f$ the
   * permeability at that centre. This is the resistance that the multiplier
   * adds on a polyhedral mesh. It stays the same under refinement.
   *
   * @collective
   *
   * @param triangulation From make_triangulation(), and not yet refined.
   * @param multipliers From join_contacts(). They are read on the first rank
   * only.
   * @param permeability That of the problem.
   * @return A function that serves @p triangulation also after it is refined.
   * @throws ExcBadInput if the triangulation is refined, or a multiplier is not
   *   between 0 and 1 or names no interior face.
   */
  FaceResistance<3>
  multiplier_resistance(const dealii::Triangulation<3> &triangulation,
                        const std::vector<Contact>     &multipliers,
                        const TensorField<3>           &permeability);
} // namespace dealflux

#endif
