#include <dealflux/io/field_output.h>

#include <deal.II/base/data_out_base.h>

#include "base/mpi.h"
#include "io/field_arrays.h"
#include "io/output_file.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    using ExtraFields = std::map<std::string, std::vector<double>>;

    template <int dim>
    void
    write_pieces(const std::filesystem::path &stem,
                 const Solution<dim>         &solution,
                 const TensorField<dim>      *permeability,
                 const ExtraFields           &extra,
                 const FieldLayout            layout)
    {
      const MPI_Comm communicator =
        solution.internal_problem().mesh->communicator;
      const unsigned int rank    = internal::rank_in(communicator);
      const unsigned int n_ranks = Utilities::MPI::sum(1U, communicator);
      const auto         file_of = [&](const unsigned int r) {
        return stem.filename().string() +
               (n_ranks == 1 ? "" : '.' + std::to_string(r)) + ".vtu";
      };

      std::optional<internal::FieldArrays<dim>> piece;
      internal::collectively(communicator, [&] {
        piece.emplace(solution, permeability, extra, layout);
      });
      // meshio cannot read a piece without cells.
      const auto are_empty =
        Utilities::MPI::all_gather(communicator, int(piece->n_cells == 0));
      std::vector<std::string> files;
      for (unsigned int r = 0; r < n_ranks; ++r)
        if (are_empty[r] == 0)
          files.push_back(file_of(r));
      internal::collectively(communicator, [&] {
        if (piece->n_cells > 0)
          internal::write_whole(
            stem.parent_path() / file_of(rank), [&](std::ostream &out) {
              internal::write_vtu(
                out, piece->n_points, piece->n_cells, piece->arrays);
            });
      });
      internal::collectively(communicator, [&] {
        if (rank == 0)
          internal::write_whole(
            stem.string() + ".pvtu", [&](std::ostream &out) {
              internal::write_pvtu(out, piece->arrays, files);
            });
      });
    }
  } // namespace

  template <int dim>
  void
  write_fields(const std::filesystem::path &stem,
               const Solution<dim>         &solution,
               const ExtraFields           &extra,
               const FieldLayout            layout)
  {
    write_pieces<dim>(stem, solution, nullptr, extra, layout);
  }

  template <int dim>
  void
  write_fields(const std::filesystem::path &stem,
               const Solution<dim>         &solution,
               const Problem<dim>          &problem,
               const ExtraFields           &extra,
               const FieldLayout            layout)
  {
    write_pieces(stem, solution, &problem.permeability, extra, layout);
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
                             const ExtraFields &,                              \
                             const FieldLayout);                               \
  template void write_fields(const std::filesystem::path &,                    \
                             const Solution<dim> &,                            \
                             const Problem<dim> &,                             \
                             const ExtraFields &,                              \
                             const FieldLayout)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
