#include <dealflux/io/field_output.h>

#include <deal.II/base/data_out_base.h>

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "io/output_file.h"
#include "problem/discrete_flow.h"
#include "vtu_piece.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    using ExtraFields = std::map<std::string, std::vector<double>>;

    template <int dim>
    internal::VtuPiece
    make_piece(const Solution<dim>    &solution,
               const TensorField<dim> *permeability,
               const ExtraFields      &extra)
    {
      const internal::FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
      internal::VtuPiece             piece;
      auto                          &arrays = piece.arrays;
      arrays                                = {
                                       {"velocity", 3}, {"permeability", 9}, {"pressure", 1}, {"material", 1}};
      for (const auto &[name, values] : extra)
        {
          if (values.size() != mesh.triangulation().n_active_cells())
            internal::refuse("The field \"",
                             name,
                             "\" has ",
                             values.size(),
                             " values for ",
                             mesh.triangulation().n_active_cells(),
                             " active cells.");
          if (name.empty() || std::any_of(arrays.begin(),
                                          arrays.end(),
                                          [&name = name](const auto &array) {
                                            return array.name == name;
                                          }))
            internal::refuse(
              "The field \"", name, "\" needs a name of its own.");
          arrays.push_back({name, 1});
        }

      const unsigned int degree =
        std::max(solution.statistics().degree,
                 mesh.bend_basis != nullptr ? mesh.bend_basis->degree : 1);
      const std::array<std::vector<Point<dim>>, 2> unit_points{
        {internal::VtuPiece::unit_points(internal::CellShape<dim>::get(false),
                                         degree),
         internal::VtuPiece::unit_points(internal::CellShape<dim>::get(true),
                                         degree)}};
      for (auto &array : arrays)
        internal::reserve_large(array.values,
                                std::size_t(mesh.n_owned) *
                                  unit_points[!mesh.has_hypercubes].size() *
                                  array.n_components);
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (const auto cell = mesh.iterator(c); solution.is_active(cell))
          {
            const internal::CellVelocity<dim> velocity(solution, c);
            const Tensor<2, dim>              K =
              solution.internal_problem()
                .coefficients.mobility->permeability_at_center(c, permeability);
            std::vector<double> scalars = {solution.pressure(cell),
                                           double(cell->material_id())};
            for (const auto &entry : extra)
              scalars.push_back(entry.second[cell->active_cell_index()]);

            const std::vector<Point<dim>> &points =
              unit_points[mesh.shape(c).is_simplex];
            piece.add_cell(velocity.geometry, points, degree);
            for (const Point<dim> &p : points)
              {
                const Tensor<1, dim> u = velocity.full(p);
                if (solution.statistics().degree > 1)
                  scalars[0] = velocity.potential(p) +
                               solution.internal_problem().loads.datum(
                                 c, velocity.geometry.point(p));
                for (unsigned int i = 0; i < 3; ++i)
                  {
                    arrays[0].values.push_back(i < dim ? u[i] : 0);
                    for (unsigned int j = 0; j < 3; ++j)
                      arrays[1].values.push_back(i < dim && j < dim ? K[i][j] :
                                                                      0);
                  }
                for (std::size_t i = 0; i < scalars.size(); ++i)
                  arrays[2 + i].values.push_back(scalars[i]);
              }
          }
      return piece;
    }

    template <int dim>
    void
    write_pieces(const std::filesystem::path &stem,
                 const Solution<dim>         &solution,
                 const TensorField<dim>      *permeability,
                 const ExtraFields           &extra)
    {
      const MPI_Comm communicator =
        internal::communicator_of(solution.triangulation());
      const unsigned int rank    = internal::rank_in(communicator);
      const unsigned int n_ranks = Utilities::MPI::sum(1U, communicator);
      const auto         file_of = [&](const unsigned int r) {
        return stem.filename().string() +
               (n_ranks == 1 ? "" : '.' + std::to_string(r)) + ".vtu";
      };

      internal::VtuPiece piece;
      internal::collectively(communicator, [&] {
        piece = make_piece(solution, permeability, extra);
      });
      // meshio cannot read a piece without cells.
      const auto are_empty =
        Utilities::MPI::all_gather(communicator, int(piece.is_empty()));
      std::vector<std::string> files;
      for (unsigned int r = 0; r < n_ranks; ++r)
        if (are_empty[r] == 0)
          files.push_back(file_of(r));
      internal::collectively(communicator, [&] {
        if (!piece.is_empty())
          internal::write_whole(stem.parent_path() / file_of(rank),
                                [&](std::ostream &out) { piece.write(out); });
      });
      internal::collectively(communicator, [&] {
        if (rank == 0)
          internal::write_whole(
            stem.string() + ".pvtu",
            [&](std::ostream &out) { piece.write_record(out, files); });
      });
    }
  } // namespace

  template <int dim>
  void
  write_fields(const std::filesystem::path &stem,
               const Solution<dim>         &solution,
               const ExtraFields           &extra)
  {
    write_pieces<dim>(stem, solution, nullptr, extra);
  }

  template <int dim>
  void
  write_fields(const std::filesystem::path &stem,
               const Solution<dim>         &solution,
               const Problem<dim>          &problem,
               const ExtraFields           &extra)
  {
    write_pieces(stem, solution, &problem.permeability, extra);
  }

  void
  write_series(const std::filesystem::path                       &path,
               const std::vector<std::pair<double, std::string>> &files)
  {
    auto escaped = files;
    for (auto &entry : escaped)
      entry.second = internal::xml_escaped(entry.second);
    internal::write_whole(path, [&](std::ostream &out) {
      DataOutBase::write_pvd_record(out, escaped);
    });
  }

#define INSTANTIATE(dim)                                                       \
  template void write_fields(const std::filesystem::path &,                    \
                             const Solution<dim> &,                            \
                             const ExtraFields &);                             \
  template void write_fields(const std::filesystem::path &,                    \
                             const Solution<dim> &,                            \
                             const Problem<dim> &,                             \
                             const ExtraFields &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
