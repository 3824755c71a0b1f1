#include <dealflux/analysis/fields.h>

#include "grid/point_location.h"
#include "problem/discrete_flow.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** The potential within one owned, active cell, as a probe sees it. */
    template <int dim>
    class CellProbe
    {
    public:
      CellProbe(const Solution<dim>    &solution,
                const TensorField<dim> *permeability,
                const unsigned int      c)
        : velocity(solution, c)
        , problem(solution.internal_problem())
        , flow(solution.internal_flow())
        , mesh(*problem.mesh)
        , c(c)
        , is_polynomial(solution.statistics().degree > 1)
      {
        const internal::Mobility<dim> &mobility =
          *problem.coefficients.mobility;
        gradient =
          -mobility.viscosity() *
          (invert(mobility.permeability_at_center(
             c, mobility.has_closed_axis(c) ? nullptr : permeability)) *
           velocity.full(mesh.shape(c).center));
      }

      /** Also in place of a move, which may throw. */
      CellProbe(const CellProbe &) = default;

      double
      potential(const Point<dim> &x, const Point<dim> &unit_point) const
      {
        return is_polynomial ? velocity.potential(unit_point) :
                               flow.potential[c] +
                                 gradient * (x - velocity.geometry.center());
      }

      /** Whether potential() misses the faces' own by a tenth of their range.
       */
      bool
      has_front() const
      {
        double low = flow.potential[c], high = low, misfit = 0;
        for (const unsigned int face : mesh.faces_of(c))
          if (problem.topology.roles[face] != internal::FaceRole::sealed)
            {
              low    = std::min(low, flow.face_potential[face]);
              high   = std::max(high, flow.face_potential[face]);
              misfit = std::max(
                misfit, std::abs(mean_on(face) - flow.face_potential[face]));
            }
        return misfit > 0.1 * (high - low);
      }

      /** @p value, kept to the range of the potentials in and around the cell.
       */
      double
      limited(const double                          value,
              const std::map<unsigned int, double> &of_ghosts) const
      {
        std::vector<double> around = {flow.potential[c]};
        const auto          add    = [&](const unsigned int face,
                             const unsigned int other) {
          if (problem.topology.roles[face] == internal::FaceRole::sealed)
            return;
          around.push_back(other == internal::none ||
                               !problem.topology.is_active[other] ?
                             flow.face_potential[face] :
                           other < mesh.n_owned ? flow.potential[other] :
                                                  of_ghosts.at(other));
        };
        for (const unsigned int index : mesh.faces_of(c))
          if (const auto &face = mesh.faces[index];
              face.kind == internal::FaceKind::coarse)
            for (const unsigned int part : mesh.subfaces[face.link])
              add(index, mesh.faces[part].cells[0]);
          else
            add(index, face.cells[1 - mesh.side_of(index, c)]);
        const auto [low, high] =
          std::minmax_element(around.begin(), around.end());
        return std::clamp(value, *low, *high);
      }

      const internal::CellVelocity<dim> velocity;

    private:
      double
      mean_on(const unsigned int face) const
      {
        const unsigned int side = mesh.side_of(face, c);
        if (!is_polynomial)
          return potential(mesh.is_polyhedral ?
                             mesh.patches[face][side].center :
                             mesh.face_center(face),
                           {});
        return velocity.mean_potential(mesh.faces[face].numbers[side]);
      }

      const internal::DiscreteProblem<dim> &problem;
      const internal::DiscreteFlow         &flow;
      const internal::FlatMesh<dim>        &mesh;
      const unsigned int                    c;
      const bool                            is_polynomial;
      Tensor<1, dim>                        gradient;
    };

    template <int dim>
    ProbeValues<dim>
    probe_with(const Solution<dim>    &solution,
               const TensorField<dim> *permeability,
               const Point<dim>       &x)
    {
      const internal::DiscreteProblem<dim> &problem =
        solution.internal_problem();
      const internal::FlatMesh<dim> &mesh = *problem.mesh;
      std::vector<std::tuple<unsigned int, Point<dim>, CellProbe<dim>>> cells;
      bool has_front = false;
      internal::collectively(mesh.communicator, [&] {
        for (const auto &[c, p] : internal::cells_around(mesh, x))
          if (problem.topology.is_active[c])
            has_front |=
              std::get<2>(cells.emplace_back(
                            c, p, CellProbe<dim>(solution, permeability, c)))
                .has_front();
      });
      const unsigned int count =
        Utilities::MPI::sum<unsigned int>(cells.size(), mesh.communicator);
      if (count == 0)
        internal::refuse("The probe at (", x, ") lies in no active cell.");

      std::map<unsigned int, double> of_ghosts;
      if (Utilities::MPI::logical_or(has_front, mesh.communicator))
        mesh.template exchange<double>(
          1,
          [&](const unsigned int c, double *value) {
            *value = solution.internal_flow().potential[c];
          },
          [&](const unsigned int c, const double *value) {
            of_ghosts[c] = *value;
          });

      ProbeValues<dim> sum;
      for (const auto &[c, p, cell] : cells)
        {
          const double potential = cell.potential(x, p);
          sum.pressure +=
            (cell.has_front() ? cell.limited(potential, of_ghosts) :
                                potential) +
            problem.loads.datum(c, x);
          sum.velocity += cell.velocity.full(p);
        }
      return {Utilities::MPI::sum(sum.pressure, mesh.communicator) / count,
              Utilities::MPI::sum(sum.velocity, mesh.communicator) / count};
    }
  } // namespace

  template <int dim>
  ProbeValues<dim>
  probe(const Solution<dim> &solution, const Point<dim> &x)
  {
    return probe_with<dim>(solution, nullptr, x);
  }

  template <int dim>
  ProbeValues<dim>
  probe(const Solution<dim> &solution,
        const Problem<dim>  &problem,
        const Point<dim>    &x)
  {
    return probe_with(solution, &problem.permeability, x);
  }

#define INSTANTIATE(dim)                                                       \
  template ProbeValues<dim> probe(const Solution<dim> &, const Point<dim> &);  \
  template ProbeValues<dim> probe(                                             \
    const Solution<dim> &, const Problem<dim> &, const Point<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
