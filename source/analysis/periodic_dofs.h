#ifndef dealflux_analysis_periodic_dofs_h
#define dealflux_analysis_periodic_dofs_h

#include "analysis/potential_dofs.h"

namespace dealflux::internal
{
  /**
   * Joins the DoFs of a continuous potential across periodic pairs of faces.
   * The triangulation need not know of those, so every rank gets all such DoFs.
   */
  template <int dim>
  class PeriodicDoFs
  {
  public:
    /** A DoF equals another plus a shift, or if that is invalid the shift
     * alone. */
    struct Image
    {
      dealii::types::global_dof_index dof;
      double                          shift;
    };

    /** The fixed value of a local DoF, if it has one. */
    using Given = std::function<std::optional<double>(const unsigned int)>;

    /** Collective. Values that differ by at most @p allowed agree. */
    PeriodicDoFs(const DiscreteProblem<dim> &problem,
                 const ConstrainedDoFs      &dofs,
                 const ElementsByShape<dim> &elements,
                 const Given                &given,
                 const double                allowed);

    /** Null if the DoF is on no periodic face. */
    const Image *
    image_of(const dealii::types::global_dof_index dof) const
    {
      const auto entry = images.find(dof);
      return entry == images.end() ? nullptr : &entry->second;
    }

    /** Collective. @p layout with the images of its DoFs as further ghosts. */
    Layout
    with_partners(const Layout &layout) const;

    /** Whether the given pressures have the periodic drops. */
    bool is_consistent = true;

  private:
    Image
    root_of(dealii::types::global_dof_index dof) const;

    /** Let @p dof equal @p image. */
    void
    join(const dealii::types::global_dof_index dof,
         const Image                          &image,
         const double                          allowed);

    std::map<dealii::types::global_dof_index, Image> images;
  };
} // namespace dealflux::internal

#endif
