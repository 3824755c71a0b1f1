#include <dealflux/grid/coarse_cells.h>
#include <dealflux/problem/multipliers.h>

#include "base/mpi.h"
#include "grid/patches.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** The resistance from the centre of a cell to a face. */
    double
    half_resistance(const Triangulation<3>::active_cell_iterator &cell,
                    const unsigned int                            f,
                    const TensorField<3>                         &permeability)
    {
      const auto         geometry = internal::CellGeometry<3>::of(cell);
      const auto         patch    = internal::face_patches(geometry)[f];
      const Tensor<1, 3> normal   = patch.area / patch.area.norm();
      return std::abs((patch.center - geometry.center()) * normal) /
             std::abs(normal * permeability(cell, geometry.center()) * normal);
    }

    /** Whether the face @p f of a hexahedron is a part of its coarse
     * ancestor's. */
    bool
    lies_on_coarse_face(Triangulation<3>::cell_iterator cell,
                        const unsigned int              f)
    {
      for (; cell->level() > 0; cell = cell->parent())
        for (unsigned int child = 0; child < 8; ++child)
          if (cell->parent()->child(child) == cell &&
              ((child >> (f / 2)) & 1U) != f % 2)
            return false;
      return true;
    }
  } // namespace

  FaceResistance<3>
  multiplier_resistance(const Triangulation<3>     &triangulation,
                        const std::vector<Contact> &multipliers,
                        const TensorField<3>       &permeability)
  {
    if (triangulation.n_global_levels() > 1)
      internal::refuse("Multipliers belong to the cells of the coarse mesh. "
                       "Call multiplier_resistance() before refining.");
    const MPI_Comm communicator = internal::communicator_of(triangulation);
    const std::vector<Contact> contacts =
      internal::broadcast_records(multipliers, communicator);
    std::map<internal::CellAndFace, std::size_t> contact_at;
    for (std::size_t i = 0; i < contacts.size(); ++i)
      for (const unsigned int side : {0, 1})
        contact_at[{contacts[i].cells[side], contacts[i].faces[side]}] = i;

    std::vector<double> resistances(contacts.size()), n_sides(contacts.size());
    internal::collectively(communicator, [&] {
      for (const auto &cell : triangulation.active_cell_iterators())
        for (unsigned int f = 0;
             cell->is_locally_owned() && f < cell->n_faces();
             ++f)
          if (const auto entry =
                contact_at.find({coarse_cell_number<3>(cell), f});
              entry != contact_at.end() && !cell->at_boundary(f))
            {
              resistances[entry->second] +=
                half_resistance(cell, f, permeability);
              ++n_sides[entry->second];
            }
    });
    internal::sum_in_place(resistances, communicator);
    internal::sum_in_place(n_sides, communicator);
    for (std::size_t i = 0; i < contacts.size(); ++i)
      if (const double m = contacts[i].factor;
          n_sides[i] == 2 && m >= 0 && m <= 1)
        resistances[i] = m == 0 ? HUGE_VAL :
                         m == 1 ? 0 :
                                  (1 / m - 1) * resistances[i];
      else
        internal::refuse("The multiplier ",
                         m,
                         " between the cells ",
                         contacts[i].cells[0],
                         " and ",
                         contacts[i].cells[1],
                         " must lie between 0 and 1, on an interior face.");

    // A Problem is copied often.
    const auto table =
      std::make_shared<std::map<internal::CellAndFace, double>>();
    for (const auto &[place, i] : contact_at)
      table->emplace_hint(table->end(), place, resistances[i]);
    return [table](const ScalarField<3>::Cell &cell, const unsigned int f) {
      const auto entry = table->find({coarse_cell_number<3>(cell), f});
      return entry != table->end() && lies_on_coarse_face(cell, f) ?
               entry->second :
               0;
    };
  }
} // namespace dealflux
