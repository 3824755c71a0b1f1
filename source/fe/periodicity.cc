#include <dealflux/base/exceptions.h>
#include <dealflux/fe/constraints.h>

#include "fe/periodic_matcher.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  void
  make_periodicity_constraints(const DoFHandler<dim>     &dof_handler,
                               const types::boundary_id   first,
                               const types::boundary_id   second,
                               const Tensor<1, dim>      &offset,
                               AffineConstraints<double> &constraints,
                               const unsigned int         first_component,
                               const MassRule             mass_rule)
  {
    const auto sides = [&](const types::boundary_id id) {
      std::vector<internal::FaceSide<dim>> result;
      for (const auto &cell : dof_handler.cell_iterators_on_level(0))
        for (const unsigned int f : cell->face_indices())
          if (cell->at_boundary(f) && cell->face(f)->boundary_id() == id)
            result.push_back({cell, f});
      if (result.empty())
        internal::refuse(
          "The coarse mesh has no boundary with the id ", id, '.');
      return result;
    };
    internal::PeriodicMatcher<dim> matcher;
    matcher.match(sides(first), sides(second), offset);

    for (const unsigned int c :
         internal::selected_components(dof_handler.get_fe(0), first_component))
      {
        const internal::FaceJoiner<dim> joiner(
          dof_handler,
          c,
          mass_rule,
          internal::ConstrainedSide::coarse,
          constraints);
        for (const auto &[coarse, fine] : matcher.pairs)
          joiner.join(coarse, fine);
      }
  }

#define INSTANTIATE(dim)                                                       \
  template void make_periodicity_constraints(const DoFHandler<dim> &,          \
                                             const types::boundary_id,         \
                                             const types::boundary_id,         \
                                             const Tensor<1, dim> &,           \
                                             AffineConstraints<double> &,      \
                                             const unsigned int,               \
                                             const MassRule)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
