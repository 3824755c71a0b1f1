#include <dealflux/io/field_output.h>
#include <dealflux/io/output_file.h>

#include <deal.II/base/data_out_base.h>

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** DataOut would need a DoFHandler for each vector-valued field. */
    template <int dim>
    class FieldWriter : public DataOutInterface<dim, dim>
    {
    public:
      FieldWriter(const Solution<dim>                              &solution,
                  const Problem<dim>                               &problem,
                  const std::map<std::string, std::vector<double>> &extra)
        : names(dim, "velocity")
      {
        const internal::FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
        names.insert(names.end(), dim * dim, "permeability");
        names.insert(names.end(), {"pressure", "material"});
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
            names.push_back(internal::xml_escaped(name));
          }

        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (const auto cell = mesh.iterator(c); solution.is_active(cell))
            {
              const internal::CellVelocity<dim> velocity(solution, c);
              const internal::CellShape<dim>   &shape = mesh.shape(c);
              const Tensor<2, dim>              K =
                problem.permeability(cell, velocity.geometry.center());
              std::vector<double> constants;
              for (unsigned int i = 0; i < dim * dim; ++i)
                constants.push_back(K[i / dim][i % dim]);
              constants.insert(
                constants.end(),
                {solution.pressure(cell), double(cell->material_id())});
              for (const auto &entry : extra)
                constants.push_back(entry.second[cell->active_cell_index()]);

              DataOutBase::Patch<dim, dim> &patch = patches.emplace_back();
              patch.reference_cell                = shape.reference_cell;
              patch.patch_index                   = patches.size() - 1;
              // deal.II takes the points of a simplex from the end of its data.
              patch.points_are_available = shape.is_simplex;
              patch.data.reinit(names.size() + (shape.is_simplex ? dim : 0),
                                shape.n_vertices);
              for (unsigned int v = 0; v < shape.n_vertices; ++v)
                {
                  patch.vertices[v]      = velocity.geometry.vertices[v];
                  const Tensor<1, dim> u = velocity.full(shape.vertices[v]);
                  for (unsigned int i = 0; i < patch.data.n_rows(); ++i)
                    patch.data(i, v) = float(
                      i < dim          ? u[i] :
                      i < names.size() ? constants[i - dim] :
                                         patch.vertices[v][i - names.size()]);
                }
            }

        DataOutBase::VtkFlags flags;
        flags.print_date_and_time = false;
        flags.compression_level   = DEALFLUX_FAST_COMPRESSION;
        this->set_flags(flags);
      }

    private:
      using Range =
        std::tuple<unsigned int,
                   unsigned int,
                   std::string,
                   DataComponentInterpretation::DataComponentInterpretation>;

      const std::vector<DataOutBase::Patch<dim, dim>> &
      get_patches() const override
      {
        return patches;
      }

      std::vector<std::string>
      get_dataset_names() const override
      {
        return names;
      }

      std::vector<Range>
      get_nonscalar_data_ranges() const override
      {
        return {{0,
                 dim - 1,
                 "velocity",
                 DataComponentInterpretation::component_is_part_of_vector},
                {dim,
                 dim + dim * dim - 1,
                 "permeability",
                 DataComponentInterpretation::component_is_part_of_tensor}};
      }

      std::vector<std::string>                  names;
      std::vector<DataOutBase::Patch<dim, dim>> patches;
    };
  } // namespace

  template <int dim>
  void
  write_fields(const std::filesystem::path                      &stem,
               const Solution<dim>                              &solution,
               const Problem<dim>                               &problem,
               const std::map<std::string, std::vector<double>> &extra)
  {
    const MPI_Comm communicator =
      internal::communicator_of(solution.triangulation());
    const unsigned int rank    = Utilities::MPI::this_mpi_process(communicator);
    const unsigned int n_ranks = Utilities::MPI::n_mpi_processes(communicator);
    const auto         piece   = [&](const unsigned int r) {
      return stem.filename().string() +
             (n_ranks == 1 ? "" : '.' + std::to_string(r)) + ".vtu";
    };

    std::optional<FieldWriter<dim>> writer;
    internal::collectively(communicator, [&] {
      writer.emplace(solution, problem, extra);
      internal::write_whole(stem.parent_path() / piece(rank),
                            [&](std::ostream &out) { writer->write_vtu(out); });
    });
    internal::collectively(communicator, [&] {
      std::vector<std::string> pieces;
      for (unsigned int r = 0; r < n_ranks; ++r)
        pieces.push_back(internal::xml_escaped(piece(r)));
      if (rank == 0)
        internal::write_whole(stem.string() + ".pvtu", [&](std::ostream &out) {
          writer->write_pvtu_record(out, pieces);
        });
    });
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

  template void
  write_fields(const std::filesystem::path &,
               const Solution<2> &,
               const Problem<2> &,
               const std::map<std::string, std::vector<double>> &);
  template void
  write_fields(const std::filesystem::path &,
               const Solution<3> &,
               const Problem<3> &,
               const std::map<std::string, std::vector<double>> &);
} // namespace dealflux
